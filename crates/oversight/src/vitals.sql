-- waiting
SELECT COUNT(*), COALESCE(MIN(opened), 0) FROM glass WHERE verdict IS NULL;

-- backlog
SELECT webhook, COUNT(*) FROM outbox GROUP BY webhook ORDER BY webhook;
