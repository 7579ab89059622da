-- all
SELECT signed, wrapped FROM device_keys ORDER BY number;

-- destroy
UPDATE device_keys SET wrapped = NULL;

-- add
INSERT INTO device_keys (number, signed, wrapped) VALUES (?1, ?2, ?3);

-- last-expiry
SELECT COALESCE(MAX(expires), 0) FROM tickets;

-- end-tickets
UPDATE tickets SET live = NULL WHERE live IS NOT NULL;

-- skip
UPDATE device_counts SET last_skipped = last_skipped + ?1;
