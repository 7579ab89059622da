-- next-id
SELECT coalesce(max(id), 0) + 1 FROM consents;

-- revision
SELECT coalesce(max(revision), 0) FROM consents;

-- changed
SELECT id, revision FROM consents WHERE revision > ?1 ORDER BY revision;

-- case
SELECT body FROM consents WHERE id = ?1;

-- case-of-grant
SELECT body FROM consents JOIN consent_keys ON consent = id WHERE pseudonym = ?1;

-- save
INSERT INTO consents (id, owner, consumer, revision, due, body) VALUES (?1, ?2, ?3, ?4, ?5, ?6)
ON CONFLICT (id) DO UPDATE SET revision = excluded.revision, due = excluded.due, body = excluded.body;

-- between
SELECT body FROM consents WHERE owner = ?1 AND consumer = ?2 ORDER BY id DESC LIMIT 100;

-- all
SELECT body FROM consents WHERE id < ?1 ORDER BY id DESC LIMIT ?2;

-- of-party
SELECT body FROM (
    SELECT * FROM (SELECT id, body FROM consents WHERE owner = ?3 AND id < ?1 ORDER BY id DESC LIMIT ?2) AS owned
    UNION
    SELECT * FROM (SELECT id, body FROM consents WHERE consumer = ?3 AND id < ?1 ORDER BY id DESC LIMIT ?2) AS asked
) AS either ORDER BY id DESC LIMIT ?2;

-- due
SELECT id FROM consents WHERE due <= ?1 ORDER BY due LIMIT 50;

-- postpone
UPDATE consents SET due = ?2 WHERE id = ?1 AND due IS NOT NULL;

-- keyed
SELECT consent FROM consent_keys;

-- any-keyed
SELECT consent FROM consent_keys LIMIT 1;

-- keys
SELECT pseudonym FROM consent_keys WHERE consent = ?1;

-- add-keys
INSERT INTO consent_keys (consent, pseudonym) VALUES (?1, ?2) ON CONFLICT DO NOTHING;

-- add-terms
INSERT INTO consent_terms (consent, digest, xacml, body) VALUES (?1, ?2, ?3, ?4) ON CONFLICT DO NOTHING;

-- summary
SELECT body FROM consent_terms WHERE consent = ?1 AND digest = ?2;

-- xacml
SELECT xacml FROM consent_terms WHERE consent = ?1 AND digest = ?2;

-- sweep-challenges
DELETE FROM consent_challenges WHERE consent = ?1 AND expires < ?2;

-- count-challenges
SELECT count(*) FROM consent_challenges WHERE consent = ?1;

-- add-challenge
INSERT INTO consent_challenges (consent, nonce, expires) VALUES (?1, ?2, ?3);

-- take-challenge
DELETE FROM consent_challenges WHERE consent = ?1 AND nonce = ?2 AND expires >= ?3;

-- use
SELECT body FROM consent_uses WHERE consent = ?1 AND agent = ?2;

-- use-numbered
SELECT body FROM consent_uses WHERE consent = ?1 AND number = ?2;

-- uses
SELECT body FROM consent_uses WHERE consent = ?1 AND number > 0 ORDER BY number DESC LIMIT ?2;

-- uses-due
SELECT body FROM consent_uses WHERE consent = ?1 AND due <= ?2;

-- first-due
SELECT min(due) FROM consent_uses WHERE consent = ?1 AND due IS NOT NULL;

-- save-use
INSERT INTO consent_uses (consent, agent, number, due, body) VALUES (?1, ?2, ?3, ?4, ?5)
ON CONFLICT (consent, agent) DO UPDATE SET number = excluded.number, due = excluded.due, body = excluded.body;

-- forget-use
DELETE FROM consent_uses WHERE consent = ?1 AND agent = ?2 AND number = 0;

-- is-noted
SELECT count(*) FROM consent_history WHERE record = ?1;

-- note
INSERT INTO consent_history (consent, number, record, body) VALUES (?1, ?2, ?3, ?4);

-- history
SELECT body FROM consent_history WHERE consent = ?1 ORDER BY number DESC LIMIT ?2;

-- erase-keys
DELETE FROM consent_keys WHERE consent = ?1;

-- erase-terms
DELETE FROM consent_terms WHERE consent = ?1;

-- erase-challenges
DELETE FROM consent_challenges WHERE consent = ?1;

-- erase-uses
DELETE FROM consent_uses WHERE consent = ?1;

-- erase-records
UPDATE consent_history SET record = NULL WHERE consent = ?1;
