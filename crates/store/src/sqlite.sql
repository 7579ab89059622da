PRAGMA journal_mode = WAL;
PRAGMA synchronous = FULL;
PRAGMA fullfsync = ON;
PRAGMA trusted_schema = OFF;
PRAGMA secure_delete = FAST;
-- The write-ahead log shrinks back to 16 MiB after a large `apply`.
PRAGMA journal_size_limit = 16777216;
