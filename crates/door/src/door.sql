-- site-id
SELECT id FROM site;

-- create-site
INSERT INTO site (id, revision) VALUES (?1, 0);

-- next-revision
UPDATE site SET revision = revision + 1;
