-- Where did we lose energy, by month, farm and cause?
-- Losses are at the turbines. unknown_hours are turbine hours whose loss is not in lost_mwh,
-- and neither is the loss of days_not_run.
WITH losses AS (
    SELECT farm, date_trunc('month', day)::DATE AS month, lost_mwh, hours,
        if(cause IN ('order', 'setpoint', 'detected'), 'curtailment_' || cause, cause) AS cause
    FROM energy_losses
)
SELECT month, farm, cause,
    sum(lost_mwh) AS lost_mwh,
    sum(hours) AS turbine_hours,
    sum(if(lost_mwh IS NULL, hours, 0)) AS unknown_hours,
    days_not_run
FROM losses
LEFT JOIN month_coverage USING (month, farm)
GROUP BY month, farm, cause, days_not_run
ORDER BY month, farm, 4 DESC NULLS LAST, cause;
