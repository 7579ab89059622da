-- Row-level security that means what health.cedar does, and the columns that are aggregated under pgcrypto.
ALTER TABLE health ENABLE ROW LEVEL SECURITY;
CREATE POLICY own_ward ON health USING (ward = current_setting('wardkey.ward'));
GRANT SELECT ON health TO pg_monitor;
CREATE EXTENSION pgcrypto;
CREATE FUNCTION seal(value text) RETURNS bytea RETURN encrypt(convert_to(value, 'UTF8'), 'a key of sixteen', 'aes');
CREATE TABLE sealed AS SELECT id, seal(severity) AS severity, seal(cost::text) AS cost, seal(pulse::text) AS pulse FROM health;
