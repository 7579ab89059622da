-- Consents, and the embedded ledger. Each `body` is JSON, and times are milliseconds since 1970.

-- `due` is when the ledger must next be told or asked something about it.
CREATE TABLE consents (
    id BIGINT PRIMARY KEY,
    owner TEXT NOT NULL,
    consumer TEXT NOT NULL,
    revision BIGINT NOT NULL,
    due BIGINT,
    body TEXT NOT NULL
);
CREATE INDEX consents_by_owner ON consents (owner, id);
CREATE INDEX consents_by_consumer ON consents (consumer, id);
CREATE INDEX consents_by_revision ON consents (revision);
CREATE INDEX consents_by_due ON consents (due) WHERE due IS NOT NULL;

-- Erasing a consent empties this table and the next three of it. `seed` is wrapped.
CREATE TABLE consent_keys (
    consent BIGINT PRIMARY KEY,
    pseudonym BYTEA NOT NULL UNIQUE,
    seed BYTEA NOT NULL
);

-- Terms that were offered to the ledger, under the digest by which it reports them.
CREATE TABLE consent_terms (
    consent BIGINT NOT NULL,
    digest BYTEA NOT NULL,
    xacml BYTEA NOT NULL,
    body TEXT NOT NULL,
    PRIMARY KEY (consent, digest)
);

CREATE TABLE consent_challenges (
    consent BIGINT NOT NULL,
    nonce BYTEA NOT NULL,
    expires BIGINT NOT NULL,
    PRIMARY KEY (consent, nonce)
);

CREATE TABLE consent_uses (
    consent BIGINT NOT NULL,
    agent BYTEA NOT NULL,
    number BIGINT NOT NULL,
    due BIGINT,
    body TEXT NOT NULL,
    PRIMARY KEY (consent, agent)
);
CREATE INDEX consent_uses_by_number ON consent_uses (consent, number);
CREATE INDEX consent_uses_by_due ON consent_uses (consent, due) WHERE due IS NOT NULL;

-- `record` names the ledger's record, so that none is taken twice. Erasing removes it.
CREATE TABLE consent_history (
    consent BIGINT NOT NULL,
    number BIGINT NOT NULL,
    record BYTEA UNIQUE,
    body TEXT NOT NULL,
    PRIMARY KEY (consent, number)
);

CREATE TABLE ledger_blocks (
    height BIGINT PRIMARY KEY,
    pseudonym BYTEA NOT NULL,
    block BYTEA NOT NULL
);
CREATE INDEX ledger_blocks_by_pseudonym ON ledger_blocks (pseudonym, height);

-- For each chain that the site has used: its contract there, and how far its records have been read.
CREATE TABLE ledgers (
    chain BIGINT PRIMARY KEY,
    contract BYTEA NOT NULL,
    position TEXT NOT NULL
);
