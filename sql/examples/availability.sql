-- How available was each turbine, month by month?
-- Storms and curtailment count as available. Time that is not known, or was not run, is left
-- out: read bad_data_hours and unknown_days beside the figure.
WITH turbines AS (
    SELECT farm, turbine, min(month) AS first_month, max(month) AS last_month
    FROM turbine_months
    WHERE turbine IS NOT NULL
    GROUP BY farm, turbine
)
SELECT month, farm, turbine, time_availability_pct AS availability_pct, stopped_hours,
    bad_data_hours, coalesce(days - known_days, 0) + days_not_run AS unknown_days
FROM month_coverage
JOIN turbines USING (farm)
LEFT JOIN turbine_months USING (farm, turbine, month)
WHERE month BETWEEN first_month AND last_month
ORDER BY month, farm, turbine;
