-- certificates
SELECT number, entity, issued, revoked FROM certificates WHERE number > ?1 ORDER BY number LIMIT ?2;

-- revoke-certificate
UPDATE certificates SET revoked = COALESCE(revoked, ?2) WHERE number = ?1 RETURNING entity;

-- tickets
SELECT t.number, c.entity, t.certificate, t.issued, t.expires, t.granted, t.live
FROM tickets t JOIN certificates c ON c.number = t.certificate
WHERE t.expires > ?1 AND t.number > ?2 ORDER BY t.number LIMIT ?3;

-- revoke-ticket
UPDATE tickets SET revoked = COALESCE(revoked, ?2) WHERE number = ?1
RETURNING (SELECT entity FROM certificates WHERE certificates.number = certificate);
