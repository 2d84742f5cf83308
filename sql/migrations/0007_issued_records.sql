-- A revision is settled on the farms, and the volumes (demand, generation), that it held.
ALTER TABLE store.purchase_revisions ADD COLUMN farms VARCHAR[];
ALTER TABLE store.purchase_revisions ADD COLUMN volumes VARCHAR[];

UPDATE store.purchase_revisions AS r SET
    -- The stored forecasts are the latest revision's. An earlier one lacked the farms loaded since.
    farms = (
        SELECT list(DISTINCT f.farm ORDER BY f.farm) FROM store.forecasts AS f
        WHERE f.day = r.day AND (
            r.revision = (SELECT max(revision) FROM store.purchase_revisions WHERE day = r.day)
            OR coalesce((SELECT min(loaded_at) FROM store.loads WHERE farm = f.farm) <= r.written_at, true)
        )
    ),
    volumes = (
        SELECT if(bool_or(demand_mwh IS DISTINCT FROM 0), ['demand'], [])
            || if(bool_or(generation_mwh IS DISTINCT FROM 0), ['generation'], [])
        FROM store.purchases AS p WHERE p.day = r.day AND p.revision = r.revision
    );

-- The run day's own purchase goes out in place of one that was made days early.
UPDATE store.purchase_revisions AS r SET went_out = r.revision = own.revision
FROM (
    SELECT day, min(revision) AS revision
    FROM store.purchase_revisions, (SELECT value AS zone FROM store.meta WHERE key = 'timezone')
    WHERE timezone(zone, written_at)::DATE = day - 1
    GROUP BY day HAVING NOT bool_or(went_out)
) AS own
WHERE r.day = own.day;

-- The forecasts behind the revisions that a later one has followed.
CREATE TABLE store.earlier_forecasts AS SELECT *, 0 AS revision FROM store.forecasts LIMIT 0;
CREATE TABLE store.earlier_reference_forecasts AS
SELECT *, 0 AS revision FROM store.reference_forecasts LIMIT 0;
CREATE TABLE store.earlier_demand_forecasts AS
SELECT *, 0 AS revision FROM store.demand_forecasts LIMIT 0;

-- The outages and orders behind a farm's current forecast.
CREATE TABLE store.applied_events (
    farm VARCHAR NOT NULL, day DATE NOT NULL, kind VARCHAR NOT NULL, turbine VARCHAR,
    starts_at TIMESTAMPTZ NOT NULL, ends_at TIMESTAMPTZ, limit_kw DOUBLE NOT NULL, reason VARCHAR
);

-- Accounts are matched to a purchase by whole periods. Their wind is in `production`, by farm.
CREATE TABLE store.accounts_by_period AS
SELECT * EXCLUDE (wind_mwh), coalesce(
    lead(starts_at) OVER in_time,
    to_timestamp(2 * epoch(starts_at) - epoch(lag(starts_at) OVER in_time))
) AS ends_at
FROM store.accounts
WINDOW in_time AS (PARTITION BY day ORDER BY starts_at)
ORDER BY starts_at;
DROP TABLE store.accounts;
ALTER TABLE store.accounts_by_period RENAME TO accounts;
