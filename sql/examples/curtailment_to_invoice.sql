-- How much curtailed energy can we invoice, by month and farm?
-- Only orders and setpoints count: curtailment that was merely detected is left out.
-- These are today's figures; `windcore statement` prices them and keeps what was sent.
SELECT date_trunc('month', day)::DATE AS month, farm,
    sum(lost_mwh) AS at_turbines_mwh,
    sum(lost_mwh * coalesce(loss_factor, 1)) AS at_meter_mwh,
    count(*) - count(lost_mwh) AS unknown_intervals
FROM curtailed_energy
LEFT JOIN calibrations USING (farm, day)
WHERE evidence IN ('order', 'setpoint')
GROUP BY month, farm
ORDER BY month, farm;
