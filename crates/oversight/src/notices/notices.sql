-- enrol
-- A new webhook starts with the next notice.
INSERT INTO webhooks (name, last_notice) VALUES (?1, (SELECT COALESCE(MAX(id), 0) FROM notices))
ON CONFLICT (name) DO NOTHING;

-- unseen
SELECT id, channel FROM notices WHERE id > (SELECT last_notice FROM webhooks WHERE name = ?1)
ORDER BY id LIMIT 1000;

-- seen
UPDATE webhooks SET last_notice = ?2 WHERE name = ?1;

-- enqueue
INSERT INTO outbox (webhook, notice, attempts, due) VALUES (?1, ?2, ?3, ?4);

-- read-all
SELECT body FROM notices WHERE id > ?1 ORDER BY id LIMIT ?2;

-- read-channel
SELECT body FROM notices WHERE channel = ?3 AND id > ?1 ORDER BY id LIMIT ?2;

-- newest
SELECT body FROM notices WHERE id < ?1 ORDER BY id DESC LIMIT ?2;

-- newest-on-channel
SELECT body FROM notices WHERE channel = ?3 AND id < ?1 ORDER BY id DESC LIMIT ?2;

-- due
-- Nothing is put off until after ?4, so a later row was written before the clock was set back.
SELECT notice, attempts, body FROM outbox JOIN notices ON notices.id = outbox.notice
WHERE webhook = ?1 AND (due <= ?2 OR due > ?4) ORDER BY due, notice LIMIT ?3;

-- put-off
UPDATE outbox SET attempts = ?3, due = ?4 WHERE webhook = ?1 AND notice = ?2;

-- delivered
DELETE FROM outbox WHERE webhook = ?1 AND notice = ?2;
