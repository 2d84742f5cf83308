-- On which ten days did imbalances cost us most?
-- Regret is the cost against having bought exactly what was needed. The sums cover the settled
-- periods only, and a day with none is left out, so this is empty without prices.
SELECT delivery_day,
    sum(regret_eur) AS regret_eur,
    sum(greatest(imbalance_mwh, 0)) FILTER (regret_eur IS NOT NULL) AS shortfall_mwh,
    sum(greatest(-imbalance_mwh, 0)) FILTER (regret_eur IS NOT NULL) AS surplus_mwh,
    count(regret_eur) AS settled_periods,
    count(*) - count(regret_eur) AS unsettled_periods
FROM settlements
GROUP BY delivery_day
HAVING settled_periods > 0
ORDER BY 2 DESC, delivery_day
LIMIT 10;
