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
    revision BIGINT NOT NULL
);
CREATE INDEX glass_by_revision ON glass (revision);
CREATE INDEX glass_by_holder ON glass (holder, id);

CREATE TABLE audit (
    seq BIGINT PRIMARY KEY,
    leaf BYTEA NOT NULL,
    -- The leaf's hash, then the root of each subtree that this leaf completes, 32 bytes each.
    hashes BYTEA NOT NULL
);

CREATE TABLE notices (
    id BIGINT PRIMARY KEY,
    channel TEXT NOT NULL,
    body TEXT NOT NULL
);
CREATE INDEX notices_by_channel ON notices (channel, id);

-- Notices that a webhook has not yet acknowledged.
CREATE TABLE outbox (
    webhook TEXT NOT NULL,
    notice BIGINT NOT NULL,
    attempts BIGINT NOT NULL,
    due BIGINT NOT NULL,
    PRIMARY KEY (webhook, notice)
);
CREATE INDEX outbox_by_due ON outbox (webhook, due, notice);
