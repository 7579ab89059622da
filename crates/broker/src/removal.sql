-- tokens
SELECT entity, id FROM tokens WHERE revoked IS NULL AND expires > ?1 ORDER BY created, id;

-- accounts
SELECT entity, name FROM accounts ORDER BY name;

-- sessions
SELECT entity, COUNT(*) FROM sessions GROUP BY entity;

-- certificates
SELECT entity, number FROM certificates WHERE device IS NULL AND revoked IS NULL ORDER BY number;

-- invitations
SELECT entity, COUNT(*) FROM invitations WHERE certificate IS NULL AND expires > ?1 GROUP BY entity;

-- end-sessions
DELETE FROM sessions WHERE entity = ?1;

-- revoke-certificate
UPDATE certificates SET revoked = ?2 WHERE number = ?1;

-- withdraw-invitations
DELETE FROM invitations WHERE entity = ?1 AND certificate IS NULL;

-- mark
-- A row with no body is what an entity that is deleted through the API leaves too.
INSERT INTO entities (id, revision) VALUES (?1, ?2);
