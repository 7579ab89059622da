-- revision
SELECT revision FROM site;

-- latest-version
SELECT COALESCE(MAX(number), 0) FROM versions;

-- manifest
SELECT manifest FROM versions WHERE number = ?1;

-- file
SELECT content FROM files WHERE digest = ?1;

-- changed-entities
SELECT id, body FROM entities WHERE revision > ?1;
