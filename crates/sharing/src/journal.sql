-- after
SELECT block FROM ledger_blocks WHERE height > ?1 ORDER BY height LIMIT ?2;

-- of
SELECT block FROM ledger_blocks WHERE pseudonym = ?1 AND height > ?2 ORDER BY height;

-- last
SELECT block FROM ledger_blocks ORDER BY height DESC LIMIT 1;

-- append
INSERT INTO ledger_blocks (height, pseudonym, block) VALUES (?1, ?2, ?3) ON CONFLICT DO NOTHING;

-- contract
SELECT contract FROM ledgers WHERE chain = ?1;

-- adopt
INSERT INTO ledgers (chain, contract, position) VALUES (?1, ?2, ?3) ON CONFLICT DO NOTHING;

-- position
SELECT position FROM ledgers WHERE chain = ?1;

-- advance
UPDATE ledgers SET position = ?2 WHERE chain = ?1;
