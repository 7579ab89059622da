-- tokens
SELECT entity FROM tokens WHERE revoked IS NULL AND expires > ?1;

-- accounts
SELECT entity FROM accounts;

-- sessions
SELECT entity FROM sessions;

-- tokens-of
SELECT id FROM tokens WHERE entity = ?1 AND revoked IS NULL AND expires > ?2 ORDER BY created, id;

-- accounts-of
SELECT name FROM accounts WHERE entity = ?1 ORDER BY name;

-- end-sessions
DELETE FROM sessions WHERE entity = ?1;
