-- How much curtailed energy can we invoice, by month and farm?
-- Only orders and setpoints count: curtailment that was merely detected is left out.
-- A month with days_not_run is partial, and is listed even if it has no curtailment so far.
-- These are today's figures; `windcore statement` prices them and keeps what was sent.
WITH curtailed AS (
    SELECT date_trunc('month', day)::DATE AS month, farm,
        sum(lost_mwh) AS at_turbines_mwh,
        sum(lost_mwh * coalesce(loss_factor, 1)) AS at_meter_mwh,
        count(*) - count(lost_mwh) AS unknown_intervals
    FROM curtailed_energy
    LEFT JOIN calibrations USING (farm, day)
    WHERE evidence IN ('order', 'setpoint')
    GROUP BY month, farm
)
SELECT month, farm, at_turbines_mwh, at_meter_mwh, unknown_intervals, days_not_run
FROM curtailed
FULL JOIN month_coverage USING (month, farm)
WHERE unknown_intervals IS NOT NULL OR days_not_run > 0
ORDER BY month, farm;
