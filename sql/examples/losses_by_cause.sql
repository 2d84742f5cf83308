-- Where did we lose energy, by month, farm and cause?
-- Losses are at the turbines. unknown_hours are turbine hours whose loss is not in lost_mwh,
-- and neither is the loss of days_not_run.
WITH losses AS (
    SELECT farm, day, 'curtailment_' || evidence AS cause, lost_mwh,
        (epoch(ends_at) - epoch(starts_at)) / 3600 AS hours
    FROM curtailed_energy
    UNION ALL
    SELECT farm, day, cause, lost_mwh, hours FROM other_losses
)
SELECT month, farm, cause,
    sum(lost_mwh) AS lost_mwh,
    sum(hours) AS turbine_hours,
    sum(if(lost_mwh IS NULL, hours, 0)) AS unknown_hours,
    days_not_run
FROM (SELECT *, date_trunc('month', day)::DATE AS month FROM losses)
LEFT JOIN month_coverage USING (month, farm)
GROUP BY month, farm, cause, days_not_run
ORDER BY month, farm, 4 DESC NULLS LAST, cause;
