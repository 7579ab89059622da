-- has-file
SELECT COUNT(*) FROM files WHERE digest = ?1;

-- add-file
INSERT INTO files (digest, content) VALUES (?1, ?2);

-- add-version
INSERT INTO versions (number, applied, manifest) VALUES (?1, ?2, ?3);
