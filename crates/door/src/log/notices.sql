-- last-id
SELECT COALESCE(MAX(id), 0) FROM notices;

-- post
INSERT INTO notices (id, channel, body) VALUES (?1, ?2, ?3);
