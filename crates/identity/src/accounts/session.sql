-- open
INSERT INTO sessions (digest, entity, role, account, claims, started, seen) VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?6);

-- find
SELECT entity, role, account, claims, started, seen FROM sessions WHERE digest = ?1;

-- touch
UPDATE sessions SET seen = ?2 WHERE digest = ?1;

-- close
DELETE FROM sessions WHERE digest = ?1;

-- close-all
DELETE FROM sessions WHERE entity = ?1 AND seen > ?2;

-- forget-idle
DELETE FROM sessions WHERE seen <= ?1;
