-- removed
-- An owner's entities come and go all the time, and no token stands for one.
SELECT id FROM entities WHERE revision > ?1 AND body IS NULL AND owner IS NULL;

-- removed-by-owners
SELECT id FROM entities WHERE body IS NULL AND owner IS NOT NULL;

-- mark
-- A row with no body is what an entity that is deleted through the API leaves too.
INSERT INTO entities (id, revision) VALUES (?1, ?2);

-- record
INSERT INTO removals (entity, revision) VALUES (?1, ?2);

-- missed
SELECT entity FROM removals
WHERE revision > COALESCE((SELECT revision FROM removals_followed WHERE part = ?1), 0);

-- followed
INSERT INTO removals_followed (part, revision) SELECT ?1, COALESCE(MAX(revision), 0) FROM removals WHERE TRUE
ON CONFLICT (part) DO UPDATE SET revision = excluded.revision;
