-- all
SELECT definition FROM record_tables ORDER BY name;

-- put
INSERT INTO record_tables (name, definition) VALUES (?1, ?2)
ON CONFLICT (name) DO UPDATE SET definition = excluded.definition;

-- delete
DELETE FROM record_tables WHERE name = ?1;
