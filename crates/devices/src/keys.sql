-- all
SELECT signed FROM device_keys ORDER BY number;

-- add
INSERT INTO device_keys (number, signed) VALUES (?1, ?2);

-- last-expiry
SELECT COALESCE(MAX(expires), 0) FROM tickets;

-- end-tickets
UPDATE tickets SET live = NULL WHERE live IS NOT NULL;

-- skip
UPDATE device_counts SET last_skipped = last_skipped + ?1;
