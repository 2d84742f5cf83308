-- How available was each turbine, month by month?
-- Storms and curtailment count as available. A day's known time stands for the whole day, and a
-- day with none is left out: read bad_data_hours and unknown_days beside the figure.
WITH days AS (
    SELECT *, normal_hours + curtailed_hours + bad_data_hours + stopped_hours + iced_hours
        + misaligned_hours + outlier_hours AS hours
    FROM data_quality
)
SELECT date_trunc('month', day)::DATE AS month, farm, turbine,
    sum(time_availability_pct * hours)
        / nullif(sum(hours) FILTER (time_availability_pct IS NOT NULL), 0) AS availability_pct,
    sum(stopped_hours) AS stopped_hours,
    sum(bad_data_hours) AS bad_data_hours,
    count(*) - count(time_availability_pct) AS unknown_days
FROM days
GROUP BY month, farm, turbine
ORDER BY month, farm, turbine;
