-- put-file
-- A copy that has been damaged is mended.
INSERT INTO files (digest, content) VALUES (?1, ?2)
ON CONFLICT (digest) DO UPDATE SET content = excluded.content WHERE files.content <> excluded.content;

-- add-version
INSERT INTO versions (number, applied, manifest) VALUES (?1, ?2, ?3);
