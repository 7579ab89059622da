-- create
CREATE TABLE IF NOT EXISTS migrations (number BIGINT PRIMARY KEY);

-- latest
SELECT COALESCE(MAX(number), 0) FROM migrations;

-- record
INSERT INTO migrations (number) VALUES (?1);
