-- put
-- It changes nothing if the entity is there and has another owner.
INSERT INTO entities (id, body, revision, owner) VALUES (?1, ?2, ?3, ?4)
ON CONFLICT (id) DO UPDATE SET body = excluded.body, revision = excluded.revision, owner = excluded.owner
WHERE entities.body IS NULL OR COALESCE(entities.owner, '') = COALESCE(excluded.owner, '');

-- owner
SELECT owner FROM entities WHERE id = ?1;
