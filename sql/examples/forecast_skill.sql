-- Does our forecast beat the simple references?
-- Each pair is scored on the periods that both have. Errors are in per cent of capacity, and
-- skill above zero means that ours is better. Rows with reanalysis show no real forecast skill.
SELECT farm, other.method AS reference,
    issued.reanalysis OR other.reanalysis AS reanalysis,
    count(*) AS periods,
    avg(abs(issued.of_median_pct)) AS nmae_pct,
    avg(abs(other.of_median_pct)) AS reference_nmae_pct,
    100 * (1 - nmae_pct / nullif(reference_nmae_pct, 0)) AS skill_pct
FROM forecast_errors AS issued
JOIN forecast_errors AS other USING (farm, starts_at)
WHERE issued.method = 'issued' AND other.method <> 'issued'
GROUP BY 1, 2, 3
ORDER BY 1, 2, 3;
