-- put
INSERT INTO entities (id, body, revision) VALUES (?1, ?2, ?3)
ON CONFLICT (id) DO UPDATE SET body = excluded.body, revision = excluded.revision;
