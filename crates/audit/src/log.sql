-- size
SELECT COALESCE(MAX(seq) + 1, 0) FROM audit;

-- last
SELECT seq, hashes FROM audit ORDER BY seq DESC LIMIT 1;

-- append
INSERT INTO audit (seq, leaf, hashes) VALUES (?1, ?2, ?3);

-- leaves
SELECT seq, leaf FROM audit WHERE seq >= ?1 ORDER BY seq LIMIT ?2;

-- hashes
SELECT hashes FROM audit WHERE seq = ?1;
