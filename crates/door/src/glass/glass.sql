-- next-id
SELECT COALESCE(MAX(id), 0) + 1 FROM glass;

-- supersede
UPDATE glass SET closed = ?3, revision = ?4
WHERE holder = ?1 AND resource = ?2 AND closed IS NULL AND expires > ?3
RETURNING id;

-- open
INSERT INTO glass (id, holder, resource, reason, enforcer, opened, expires, revision, first_seq)
VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9);

-- note-past
INSERT INTO glass (id, holder, resource, reason, opened, expires, closed, revision, first_seq)
VALUES (?1, ?2, ?3, ?4, ?5, ?5, ?5, ?6, ?7);

-- close
UPDATE glass SET closed = ?2, revision = ?3 WHERE id = ?1 AND closed IS NULL;

-- changed
SELECT closed, id, holder, resource, reason, enforcer, opened, expires FROM glass
WHERE revision > ?1 AND expires > ?2;
