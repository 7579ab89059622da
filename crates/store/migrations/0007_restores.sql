-- Tickets and certificates are numbered from above this. A restore raises it.
ALTER TABLE device_counts ADD COLUMN last_skipped BIGINT NOT NULL DEFAULT 0;
