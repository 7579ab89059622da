-- waiting
SELECT id, holder, resource, reason, enforcer, opened, expires, closed, first_seq, verdict, reviewer, reviewed, note
FROM glass WHERE verdict IS NULL AND id > ?1 ORDER BY id LIMIT ?2;

-- all
SELECT id, holder, resource, reason, enforcer, opened, expires, closed, first_seq, verdict, reviewer, reviewed, note
FROM glass WHERE id > ?1 ORDER BY id LIMIT ?2;

-- overdue
SELECT id, holder, resource, reason, enforcer, opened, expires, closed, first_seq, verdict, reviewer, reviewed, note
FROM glass WHERE verdict IS NULL AND COALESCE(reminded, opened) <= ?1 ORDER BY id LIMIT 100;

-- judge
UPDATE glass SET verdict = ?2, reviewer = ?3, reviewed = ?4, note = ?5 WHERE id = ?1;

-- remind
UPDATE glass SET reminded = ?2 WHERE id = ?1;
