-- invite
INSERT INTO invitations (code, entity, keys, expires) VALUES (?1, ?2, ?3, ?4);

-- withdraw-invitations
DELETE FROM invitations WHERE expires <= ?2 OR (entity = ?1 AND certificate IS NULL);

-- invitation
SELECT entity, keys, certificate FROM invitations WHERE code = ?1 AND expires > ?2;

-- use-invitation
UPDATE invitations SET certificate = ?2 WHERE code = ?1;

-- next-number
SELECT MAX(number) + 1
FROM (SELECT MAX(number) AS number FROM certificates UNION ALL SELECT last_skipped FROM device_counts) AS used;

-- add
INSERT INTO certificates (number, entity, device, key, issued) VALUES (?1, ?2, ?3, ?4, ?5);

-- get
SELECT number, entity, key, revoked FROM certificates WHERE number = ?1;

-- revoke-all
UPDATE certificates SET revoked = ?2 WHERE entity = ?1 AND revoked IS NULL;

-- of-entity
SELECT number, key, revoked FROM certificates WHERE entity = ?1 ORDER BY number DESC;

-- held
SELECT entity FROM certificates WHERE device IS NULL AND revoked IS NULL
UNION ALL SELECT entity FROM invitations WHERE certificate IS NULL AND expires > ?1;

-- revoke-held
UPDATE certificates SET revoked = ?2 WHERE entity = ?1 AND device IS NULL AND revoked IS NULL RETURNING number;
