-- The part that alone may change an entity. NULL is the directory's API.
ALTER TABLE entities ADD COLUMN owner TEXT;
UPDATE entities SET owner = 'documents'
WHERE id IN (SELECT entity FROM documents) OR (body IS NULL AND SUBSTR(id, 1, 11) = 'Document::"');

-- The parts' wrapped keys join the others, so that a build which lacks a part still rewraps them.
-- Each is bound to the name that it gets here.
INSERT INTO secrets (name, wrapped)
SELECT 'devices/' || CAST(number AS TEXT), wrapped FROM device_keys WHERE wrapped IS NOT NULL;
ALTER TABLE device_keys DROP COLUMN wrapped;

INSERT INTO secrets (name, wrapped) SELECT 'consent/' || CAST(consent AS TEXT), seed FROM consent_keys;
ALTER TABLE consent_keys DROP COLUMN seed;

-- Each removal from the directory, and how far each part has ended what those people held. A process
-- that lacks a part cannot do that for it.
CREATE TABLE removals (
    entity TEXT NOT NULL,
    revision BIGINT NOT NULL
);
CREATE INDEX removals_by_revision ON removals (revision);

CREATE TABLE removals_followed (
    part TEXT PRIMARY KEY,
    revision BIGINT NOT NULL
);
