-- create
INSERT INTO tokens (id, digest, entity, role, created, expires, revision)
VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7);

-- revoke
UPDATE tokens SET revoked = COALESCE(revoked, ?2), revision = ?3 WHERE id = ?1
RETURNING id, entity, role, created, expires, revoked;

-- list
SELECT id, entity, role, created, expires, revoked FROM tokens ORDER BY created, id;

-- changed
SELECT digest, id, entity, role, created, expires, revoked FROM tokens WHERE revision > ?1;

-- newest
SELECT id, entity, role, created, expires, revoked FROM tokens
WHERE (created, id) < (COALESCE((SELECT created FROM tokens WHERE id = ?1), 9000000000000000000), ?1)
ORDER BY created DESC, id DESC LIMIT ?2;
