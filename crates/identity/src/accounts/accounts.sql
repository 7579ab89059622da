-- find
SELECT name, entity, role, password, link_expires FROM accounts WHERE name = ?1;

-- find-link
SELECT name, entity, role, password, link_expires FROM accounts WHERE link = ?1 AND link_expires > ?2;

-- list
SELECT name, entity, role, password, link_expires FROM accounts WHERE name > ?1 ORDER BY name LIMIT ?2;

-- put
INSERT INTO accounts (name, entity, role, password, link, link_expires) VALUES (?1, ?2, ?3, ?4, ?5, ?6)
ON CONFLICT (name) DO UPDATE SET password = excluded.password, link = excluded.link, link_expires = excluded.link_expires;

-- remove
DELETE FROM accounts WHERE name = ?1;

-- end-sessions
DELETE FROM sessions WHERE account = ?1 AND entity = ?2;

-- forget-browsers
DELETE FROM known_browsers WHERE account = ?1;
