CREATE OR REPLACE VIEW month_coverage AS
WITH spans AS (
    SELECT farm, date_trunc('month', min(day)) AS first_month, max(day) AS last_day_run
    FROM store.calibrations
    GROUP BY farm
), months AS (
    SELECT farm, last_day_run,
        unnest(generate_series(first_month::TIMESTAMP, last_day_run::TIMESTAMP, INTERVAL 1 MONTH))::DATE
            AS month
    FROM spans
), run AS (
    -- Each night that is worked leaves a calibration.
    SELECT farm, date_trunc('month', day)::DATE AS month, count(*) AS days_run
    FROM store.calibrations
    GROUP BY ALL
)
SELECT farm, month, coalesce(run.days_run, 0) AS days_run,
    least(last_day(month), greatest(current_date - 1, last_day_run)) - month + 1
        - coalesce(run.days_run, 0) AS days_not_run
FROM months
LEFT JOIN run USING (farm, month);

COMMENT ON VIEW month_coverage IS 'How much of each month the nightly runs have worked, from a farm''s first such month to its last. Join it to any monthly sum.';
COMMENT ON COLUMN month_coverage.farm IS 'The farm''s id.';
COMMENT ON COLUMN month_coverage.month IS 'First day of the local month.';
COMMENT ON COLUMN month_coverage.days_run IS 'Days whose night has been worked.';
COMMENT ON COLUMN month_coverage.days_not_run IS 'Days up to yesterday that have not been worked, and are in no sum.';
