-- create
CREATE TABLE health (
    id bigint, ward text, first text, last text, born date, sex text, city text, zip text,
    insurer text, ssn text, admitted timestamptz, diagnosis text, severity text, doctor bigint,
    weight numeric(5, 1), height bigint, pulse bigint, systolic bigint, diastolic bigint,
    temperature numeric(3, 1), oxygen bigint, glucose numeric(4, 1), smoker boolean,
    cost numeric(9, 2), note text
);

-- copy
COPY health FROM STDIN (FORMAT csv, HEADER);

-- key
ALTER TABLE health ADD PRIMARY KEY (id);

-- by-time
CREATE INDEX ON health (admitted);

-- by-ward
CREATE INDEX ON health (ward);

-- point
SELECT * FROM health WHERE id = $1;

-- range
SELECT * FROM health WHERE admitted >= $1 AND admitted < $2;

-- aggregate
SELECT severity, count(*), sum(cost)::text, max(pulse) FROM health GROUP BY severity ORDER BY severity;

-- like
SELECT id, last FROM health WHERE last LIKE $1;

-- total
SELECT sum(cost)::text FROM health;

-- total-by-pgcrypto
SELECT sum(convert_from(decrypt(cost, 'a key of sixteen', 'aes'), 'UTF8')::numeric)::text FROM sealed;

-- aggregate-by-pgcrypto
SELECT convert_from(decrypt(severity, 'a key of sixteen', 'aes'), 'UTF8'), count(*),
    sum(convert_from(decrypt(cost, 'a key of sixteen', 'aes'), 'UTF8')::numeric)::text,
    max(convert_from(decrypt(pulse, 'a key of sixteen', 'aes'), 'UTF8')::bigint)
FROM sealed GROUP BY 1 ORDER BY 1;
