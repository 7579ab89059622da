-- Written for PostgreSQL; `sqlite.rs` respells three things for SQLite.
-- Times are milliseconds since 1970. Entities are named as in Cedar. Text that a person typed is
-- BYTEA or inside JSON, since PostgreSQL's TEXT cannot hold a zero byte.

-- One row. `revision` counts changes to what servers keep in memory, and each changed row carries
-- the revision that wrote it, so that a server reads only what is new.
CREATE TABLE site (
    id TEXT NOT NULL,
    revision BIGINT NOT NULL
);

-- The text of published files, once however many versions share it.
CREATE TABLE files (
    digest TEXT PRIMARY KEY,
    content BYTEA NOT NULL
);

CREATE TABLE versions (
    number BIGINT PRIMARY KEY,
    applied BIGINT NOT NULL,
    -- JSON: each file's name and digest.
    manifest TEXT NOT NULL
);

-- Entities made through the API. A deleted one keeps its row, with no body.
CREATE TABLE entities (
    id TEXT COLLATE "C" PRIMARY KEY,
    body TEXT,
    revision BIGINT NOT NULL
);
CREATE INDEX entities_by_revision ON entities (revision);

CREATE TABLE tokens (
    id TEXT COLLATE "C" PRIMARY KEY,
    digest BYTEA NOT NULL,
    entity TEXT NOT NULL,
    role TEXT NOT NULL,
    created BIGINT NOT NULL,
    expires BIGINT NOT NULL,
    revoked BIGINT,
    revision BIGINT NOT NULL
);
CREATE INDEX tokens_by_revision ON tokens (revision);

CREATE TABLE glass (
    id BIGINT PRIMARY KEY,
    holder TEXT NOT NULL,
    resource TEXT NOT NULL,
    reason BYTEA NOT NULL,
    -- The enforcer that broke it for the holder, if one did.
    enforcer TEXT,
    opened BIGINT NOT NULL,
    expires BIGINT NOT NULL,
    closed BIGINT,
    revision BIGINT NOT NULL,
    -- The size of the log when it was broken: no entry about it is earlier.
    first_seq BIGINT NOT NULL,
    -- The review. While `verdict` is NULL, the glass waits for one.
    verdict TEXT,
    reviewer TEXT,
    reviewed BIGINT,
    note BYTEA,
    reminded BIGINT
);
CREATE INDEX glass_waiting ON glass (id) WHERE verdict IS NULL;
CREATE INDEX glass_by_revision ON glass (revision);
CREATE INDEX glass_by_holder ON glass (holder, id);

-- People who may not break the glass, and the misuse for which they may not.
CREATE TABLE suspensions (
    holder TEXT PRIMARY KEY,
    glass BIGINT NOT NULL
);

-- Until when an alert about someone is not raised again.
CREATE TABLE alerts (
    rule TEXT NOT NULL,
    subject TEXT NOT NULL,
    quiet_until BIGINT NOT NULL,
    PRIMARY KEY (rule, subject)
);

-- Secrets, each encrypted under the master key.
CREATE TABLE secrets (
    name TEXT PRIMARY KEY,
    wrapped BYTEA NOT NULL
);

CREATE TABLE audit (
    seq BIGINT PRIMARY KEY,
    leaf BYTEA NOT NULL,
    -- The leaf's hash, then the root of each subtree that this leaf completes, 32 bytes each.
    hashes BYTEA NOT NULL
);

-- For each whole block of 256 entries: its times, and a Bloom filter of what it mentions.
CREATE TABLE audit_blocks (
    block BIGINT PRIMARY KEY,
    earliest BIGINT NOT NULL,
    latest BIGINT NOT NULL,
    mentions BYTEA NOT NULL
);

-- The latest signed checkpoint.
CREATE TABLE checkpoint (
    id BIGINT PRIMARY KEY,
    note TEXT NOT NULL
);

CREATE TABLE notices (
    id BIGINT PRIMARY KEY,
    channel TEXT NOT NULL,
    body TEXT NOT NULL
);
CREATE INDEX notices_by_channel ON notices (channel, id);

-- The last notice that has been considered for each webhook's outbox.
CREATE TABLE webhooks (
    name TEXT PRIMARY KEY,
    last_notice BIGINT NOT NULL
);

-- Notices that a webhook has not yet acknowledged.
CREATE TABLE outbox (
    webhook TEXT NOT NULL,
    notice BIGINT NOT NULL,
    attempts BIGINT NOT NULL,
    due BIGINT NOT NULL,
    PRIMARY KEY (webhook, notice)
);
CREATE INDEX outbox_by_due ON outbox (webhook, due, notice);
