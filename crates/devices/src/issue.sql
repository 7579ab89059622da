-- rights
SELECT policy, number FROM rights;

-- right
SELECT number FROM rights WHERE policy = ?1;

-- add-right
INSERT INTO rights (policy, number) SELECT ?1, COALESCE(MAX(number), 0) + 1 FROM rights RETURNING number;

-- holder
SELECT MIN(number) FROM certificates WHERE entity = ?1;

-- count-held
SELECT COUNT(*) FROM tickets WHERE certificate = ?1 AND expires > ?2 AND live IS NOT NULL;

-- count-same
SELECT COUNT(*) FROM tickets WHERE request = ?1;

-- next-number
SELECT MAX(number) + 1
FROM (SELECT MAX(number) AS number FROM tickets UNION ALL SELECT last_skipped FROM device_counts) AS used;

-- add
INSERT INTO tickets (number, certificate, request, issued, expires, granted, live, zone)
VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?6, ?7);
