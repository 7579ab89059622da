-- count-glass
SELECT COUNT(*) FROM glass WHERE holder = ?1 AND opened > ?2;

-- quiet-until
SELECT quiet_until FROM alerts WHERE rule = ?1 AND subject = ?2;

-- keep-quiet
INSERT INTO alerts (rule, subject, quiet_until) VALUES (?1, ?2, ?3)
ON CONFLICT (rule, subject) DO UPDATE SET quiet_until = excluded.quiet_until
WHERE alerts.quiet_until < excluded.quiet_until;
