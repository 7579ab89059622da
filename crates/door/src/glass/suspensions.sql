-- suspend
INSERT INTO suspensions (holder, glass) VALUES (?1, ?2) ON CONFLICT (holder) DO NOTHING;

-- is-suspended
SELECT COUNT(*) FROM suspensions WHERE holder = ?1;

-- suspensions
SELECT holder, glass FROM suspensions ORDER BY glass;

-- lift
DELETE FROM suspensions WHERE holder = ?1;
