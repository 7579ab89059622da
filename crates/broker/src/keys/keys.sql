-- get
SELECT wrapped FROM secrets WHERE name = ?1;

-- add
INSERT INTO secrets (name, wrapped) VALUES (?1, ?2) ON CONFLICT (name) DO NOTHING;

-- put
INSERT INTO secrets (name, wrapped) VALUES (?1, ?2) ON CONFLICT (name) DO UPDATE SET wrapped = excluded.wrapped;

-- secrets
SELECT name, wrapped FROM secrets;

-- device-keys
SELECT number, wrapped FROM device_keys WHERE wrapped IS NOT NULL LIMIT ?1;

-- put-device-key
UPDATE device_keys SET wrapped = ?2 WHERE number = ?1;

-- seeds
SELECT consent, seed FROM consent_keys LIMIT ?1;

-- put-seed
UPDATE consent_keys SET seed = ?2 WHERE consent = ?1;
