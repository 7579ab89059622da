-- get
SELECT wrapped FROM secrets WHERE name = ?1;

-- add
INSERT INTO secrets (name, wrapped) VALUES (?1, ?2) ON CONFLICT (name) DO NOTHING;

-- put
INSERT INTO secrets (name, wrapped) VALUES (?1, ?2) ON CONFLICT (name) DO UPDATE SET wrapped = excluded.wrapped;

-- forget
DELETE FROM secrets WHERE name = ?1;

-- some
SELECT name, wrapped FROM secrets LIMIT ?1;

-- in-scope
SELECT name FROM secrets WHERE name = ?1 OR name LIKE ?1 || '/%' LIMIT 1;
