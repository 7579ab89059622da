-- is-known
SELECT COUNT(*) FROM known_browsers WHERE account = ?1 AND digest = ?2 AND seen > ?3;

-- know
INSERT INTO known_browsers (account, digest, seen) VALUES (?1, ?2, ?3)
ON CONFLICT (account, digest) DO UPDATE SET seen = excluded.seen;

-- forget-old-browsers
DELETE FROM known_browsers WHERE account = ?1 AND seen <= ?2;

-- spent
SELECT since FROM sign_in_attempts WHERE counter = ?1 AND attempts >= ?2 AND since > ?3 AND since <= ?4;

-- forget-old
-- A row from the future was written before the clock was set back.
DELETE FROM sign_in_attempts WHERE since <= ?1 OR since > ?2;

-- count
INSERT INTO sign_in_attempts (counter, since, attempts) VALUES (?1, ?2, 1)
ON CONFLICT (counter) DO UPDATE SET attempts = sign_in_attempts.attempts + 1;

-- refund
UPDATE sign_in_attempts SET attempts = attempts - 1 WHERE counter = ?1 AND attempts > 0;
