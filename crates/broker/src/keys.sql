-- get
SELECT wrapped FROM secrets WHERE name = ?1;

-- add
INSERT INTO secrets (name, wrapped) VALUES (?1, ?2) ON CONFLICT (name) DO NOTHING;
