-- How available was each turbine, month by month?
-- Storms and curtailment count as available. A day's known time stands for the whole day, and a
-- day with none, or that was not run, is left out: read bad_data_hours and unknown_days beside
-- the figure.
WITH days AS (
    SELECT *, date_trunc('month', day)::DATE AS month,
        normal_hours + curtailed_hours + bad_data_hours + stopped_hours + iced_hours
            + misaligned_hours + outlier_hours AS hours
    FROM data_quality
), turbines AS (
    SELECT farm, turbine, min(month) AS first_month, max(month) AS last_month
    FROM days
    GROUP BY farm, turbine
)
SELECT month, farm, turbine,
    sum(time_availability_pct * hours)
        / nullif(sum(hours) FILTER (time_availability_pct IS NOT NULL), 0) AS availability_pct,
    sum(stopped_hours) AS stopped_hours,
    sum(bad_data_hours) AS bad_data_hours,
    count(day) - count(time_availability_pct) + days_not_run AS unknown_days
FROM month_coverage
JOIN turbines USING (farm)
LEFT JOIN days USING (farm, turbine, month)
WHERE month BETWEEN first_month AND last_month
GROUP BY month, farm, turbine, days_not_run
ORDER BY month, farm, turbine;
