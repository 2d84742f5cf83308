-- Which turbines underperform?
-- Each turbine's latest 28 days: lasting drops first, then the weakest against its neighbours.
-- NULL means too little data to tell, not good health.
SELECT farm, turbine, day, lasting_drop, vs_neighbours_pct, vs_own_past_pct, compared_hours
FROM turbine_health
QUALIFY day = max(day) OVER (PARTITION BY farm, turbine)
ORDER BY lasting_drop IS TRUE DESC, vs_neighbours_pct NULLS LAST, vs_own_past_pct NULLS LAST,
    farm, turbine;
