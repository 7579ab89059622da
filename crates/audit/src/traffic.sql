-- counted
SELECT next FROM audit_counted;

-- advance
UPDATE audit_counted SET next = ?2 WHERE next = ?1;

-- add
INSERT INTO audit_traffic (quarter, permitted, by_glass, denied) VALUES (?1, ?2, ?3, ?4)
ON CONFLICT (quarter) DO UPDATE SET permitted = audit_traffic.permitted + excluded.permitted,
    by_glass = audit_traffic.by_glass + excluded.by_glass, denied = audit_traffic.denied + excluded.denied;

-- since
SELECT quarter, permitted, by_glass, denied FROM audit_traffic WHERE quarter >= ?1;
