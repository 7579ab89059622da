-- put
INSERT INTO samples (id, words, bytes, number) VALUES (?1, ?2, ?3, ?4);

-- all
SELECT words, bytes, number FROM samples ORDER BY id;

-- count
SELECT COUNT(*) FROM samples;
