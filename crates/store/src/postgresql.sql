-- session
-- A stalled server must not hold the write lock for ever, and a commit must be durable.
SELECT
    set_config('search_path', 'wardkey', false),
    set_config('lock_timeout', '10s', false),
    set_config('statement_timeout', '60s', false),
    set_config('idle_in_transaction_session_timeout', '60s', false),
    CASE WHEN current_setting('synchronous_commit') = 'off'
        THEN set_config('synchronous_commit', 'on', false) END;

-- is-primary
-- A failover may fence the old primary by making it read-only, and leave its connections open.
SELECT NOT pg_is_in_recovery() AND current_setting('default_transaction_read_only') = 'off';

-- begin-read
BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY;

-- begin-write
-- At this level each statement after the lock sees what the lock's last holder wrote.
BEGIN ISOLATION LEVEL READ COMMITTED;

-- lock
-- The number spells "wardkey".
SELECT pg_advisory_xact_lock(33602666167494009);

-- has-schema
SELECT COUNT(*) FROM pg_namespace WHERE nspname = 'wardkey';

-- create-schema
CREATE SCHEMA wardkey;
