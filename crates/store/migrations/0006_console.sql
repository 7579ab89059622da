-- Who can sign in to the console, and who has. Times are milliseconds since 1970.

CREATE TABLE accounts (
    name TEXT COLLATE "C" PRIMARY KEY,
    entity TEXT NOT NULL,
    role TEXT NOT NULL,
    -- A PHC string, which names its algorithm and costs. NULL until one is set.
    password TEXT,
    -- The SHA-256 of a one-time link's code.
    link BYTEA UNIQUE,
    link_expires BIGINT
);

CREATE TABLE sessions (
    -- The SHA-256 of the cookie.
    digest BYTEA PRIMARY KEY,
    entity TEXT NOT NULL,
    role TEXT NOT NULL,
    -- NULL after a sign-in by OIDC, which may bring claims, as Cedar's JSON for an entity.
    account TEXT,
    claims TEXT,
    started BIGINT NOT NULL,
    seen BIGINT NOT NULL
);
CREATE INDEX sessions_by_entity ON sessions (entity);
CREATE INDEX sessions_by_seen ON sessions (seen);

-- The browsers from which an account has signed in, by the SHA-256 of their cookie.
CREATE TABLE known_browsers (
    account TEXT NOT NULL,
    digest BYTEA NOT NULL,
    seen BIGINT NOT NULL,
    PRIMARY KEY (account, digest)
);

-- Attempts that have not succeeded, by a hash of what they are counted for.
CREATE TABLE sign_in_attempts (
    counter BYTEA PRIMARY KEY,
    since BIGINT NOT NULL,
    attempts BIGINT NOT NULL
);
CREATE INDEX sign_in_attempts_by_age ON sign_in_attempts (since);

CREATE INDEX tokens_by_age ON tokens (created, id);

-- The log's decisions, for each quarter of an hour since 1970, as far as the entry `next`.
CREATE TABLE audit_traffic (
    quarter BIGINT PRIMARY KEY,
    permitted BIGINT NOT NULL,
    by_glass BIGINT NOT NULL,
    denied BIGINT NOT NULL
);
CREATE TABLE audit_counted (next BIGINT NOT NULL);
INSERT INTO audit_counted VALUES (0);
