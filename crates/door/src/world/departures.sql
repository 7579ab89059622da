-- mark
INSERT INTO departures (entity, revision) VALUES (?1, ?2);

-- changed
SELECT entity FROM departures WHERE revision > ?1;
