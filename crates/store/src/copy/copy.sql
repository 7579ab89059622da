-- sqlite-tables
SELECT name FROM sqlite_schema WHERE type = 'table' AND name NOT LIKE 'sqlite%' ORDER BY name;

-- sqlite-settle
PRAGMA wal_checkpoint(TRUNCATE);

-- postgres-tables
SELECT tablename::text FROM pg_tables WHERE schemaname = current_schema() ORDER BY 1;

-- postgres-session
-- A copy takes as long as it takes.
SELECT set_config('search_path', $1, false), set_config('statement_timeout', '0', false),
    set_config('idle_in_transaction_session_timeout', '0', false);

-- all
SELECT * FROM "#";

-- any
SELECT 1 FROM "#" LIMIT 1;

-- clear
DELETE FROM "#";

-- drop
DROP TABLE "#";

-- insert
INSERT INTO "#" VALUES;
