-- A check owns the problems that it found, and marks them mended when it no longer finds them.
-- What `found_by` calls an incident has happened, and can only be acknowledged.
CREATE TABLE store.problems (
    problem_id INTEGER NOT NULL, found_by VARCHAR NOT NULL, kind VARCHAR NOT NULL, farm VARCHAR,
    day DATE, path VARCHAR, line INTEGER, subject VARCHAR NOT NULL, message VARCHAR NOT NULL,
    raised_at TIMESTAMPTZ NOT NULL, mended_at TIMESTAMPTZ, acknowledged_at TIMESTAMPTZ
);

-- A change to an event reaches as far as the event does, or did.
ALTER TABLE store.changed_days ADD COLUMN last_day DATE;
UPDATE store.changed_days SET last_day = if(input IN ('orders', 'outages'), DATE '9999-01-01', day);
