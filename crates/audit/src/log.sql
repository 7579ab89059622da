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

-- middle-hashes
SELECT substr(hashes, 129, 128) FROM audit WHERE seq / 16 = ?1 AND seq % 16 = 15;

-- upper-hashes
SELECT substr(hashes, 257) FROM audit WHERE seq / 256 = ?1 AND seq % 256 = 255;

-- rows
SELECT seq, leaf, hashes FROM audit WHERE seq >= ?1 ORDER BY seq LIMIT ?2;

-- checkpoint
SELECT note FROM checkpoint;

-- keep-checkpoint
INSERT INTO checkpoint (id, note) VALUES (1, ?1) ON CONFLICT (id) DO UPDATE SET note = excluded.note;

-- forget-checkpoint
DELETE FROM checkpoint;

-- blocks-summarised
SELECT COALESCE(MAX(block) + 1, 0) FROM audit_blocks;

-- add-block
INSERT INTO audit_blocks (block, earliest, latest, mentions) VALUES (?1, ?2, ?3, ?4)
ON CONFLICT (block) DO NOTHING;

-- blocks
SELECT block, earliest, latest, mentions FROM audit_blocks WHERE block >= ?1 ORDER BY block LIMIT ?2;
