-- The [[source]] that a file belongs to: its path pattern, its name and its `rolling`.
ALTER TABLE store.loads ADD COLUMN source VARCHAR DEFAULT '';
ALTER TABLE store.loads ADD COLUMN name VARCHAR DEFAULT '';
ALTER TABLE store.loads ADD COLUMN rolling BOOLEAN DEFAULT false;

-- Series that add up. One that is still in the settings has no end.
CREATE TABLE store.series (
    input VARCHAR NOT NULL, series VARCHAR NOT NULL, starts_at TIMESTAMPTZ NOT NULL,
    ends_at TIMESTAMPTZ
);
ALTER TABLE store.demand ADD COLUMN series VARCHAR DEFAULT '';
ALTER TABLE store.generation ADD COLUMN series VARCHAR DEFAULT '';
ALTER TABLE store.trades ADD COLUMN series VARCHAR DEFAULT '';

-- A row that came under an alias keeps it, so that the alias can be taken back.
CREATE TABLE store.aliases (farm VARCHAR NOT NULL, alias VARCHAR NOT NULL, turbine VARCHAR NOT NULL);
ALTER TABLE store.scada ADD COLUMN alias VARCHAR;

-- True where a whole day of zeros was made NULL.
ALTER TABLE store.day_ahead_prices ADD COLUMN was_zero BOOLEAN;
ALTER TABLE store.imbalance_prices ADD COLUMN was_zero BOOLEAN;

-- Events as they were delivered. store.orders and store.outages are worked out from these.
CREATE TABLE store.event_rows (
    farm VARCHAR NOT NULL,
    input VARCHAR,  -- NULL for the row with which a status log's file begins
    id VARCHAR, turbine VARCHAR, starts_at TIMESTAMPTZ NOT NULL, ends_at TIMESTAMPTZ,
    limit_kw DOUBLE,  -- of an outage, the capacity that is left
    reason VARCHAR, cancelled BOOLEAN NOT NULL DEFAULT false,
    until_next BOOLEAN NOT NULL DEFAULT false,  -- it lasts until the turbine's next row
    announced_at TIMESTAMPTZ,  -- the file's own available_at
    -- Of the first load that held the row; load_id and line are of the last.
    first_loaded_at TIMESTAMPTZ, written_at TIMESTAMPTZ,
    withdrawn_at TIMESTAMPTZ, was_settled BOOLEAN NOT NULL DEFAULT false,
    load_id INTEGER NOT NULL, line INTEGER
);

-- An event's version is visible to a clock in [known_at, superseded_at). While its end is not
-- known, it has a version without one.
ALTER TABLE store.orders ADD COLUMN id VARCHAR;
ALTER TABLE store.orders ADD COLUMN known_at TIMESTAMPTZ;
ALTER TABLE store.outages ADD COLUMN id VARCHAR;
ALTER TABLE store.outages ADD COLUMN known_at TIMESTAMPTZ;

INSERT INTO store.event_rows BY NAME
WITH events AS (
    SELECT 'orders' AS input, * FROM store.orders
    UNION ALL BY NAME
    SELECT 'outages' AS input, * RENAME (available_kw AS limit_kw) FROM store.outages
)
SELECT e.farm, input, turbine, starts_at, ends_at, limit_kw, reason, load_id, line,
    -- A file whose rows all have the default gave no available_at.
    if(
        bool_and(available_at = if(kind = 'status', ends_at, starts_at)) OVER (PARTITION BY load_id),
        NULL, available_at
    ) AS announced_at,
    -- No earlier than its start, which is when the stored results took it to be known.
    greatest(loaded_at, starts_at) AS first_loaded_at, modified_at AS written_at
FROM events AS e JOIN store.loads USING (load_id);

-- Status logs are read once more, for the stops that run from one file into the next.
UPDATE store.loads SET settings_hash = '' WHERE kind = 'status' AND replaced_at IS NULL;

-- Notes become problems, and these are none.
UPDATE store.load_notes SET topic = 'remark'
WHERE message LIKE 'Fetched %' OR load_id IN (
    SELECT load_id FROM store.loads WHERE kind IN ('orders', 'outages', 'status')
) AND (topic = 'conflict' OR message = 'It has no rows of data.');

-- The rest needs the settings, so the next ingest does it.
INSERT INTO store.meta SELECT 'inputs_to_upgrade', 'true' WHERE EXISTS (FROM store.loads);
