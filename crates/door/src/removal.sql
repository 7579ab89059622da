-- removed
-- An owner's entities come and go all the time, and no token stands for one.
SELECT id FROM entities WHERE revision > ?1 AND body IS NULL AND owner IS NULL;

-- removed-by-owners
SELECT id FROM entities WHERE body IS NULL AND owner IS NOT NULL;

-- mark
-- A row with no body is what an entity that is deleted through the API leaves too.
INSERT INTO entities (id, revision) VALUES (?1, ?2);
