-- What was our wind worth at day-ahead prices, and what share of the mean price did it capture?
-- All figures cover the time with both output and a price, so this is empty without prices.
-- Days that were not run have no output.
-- Prices may have a longer or a shorter step than the market's periods.
WITH priced AS (
    SELECT farm, date_trunc('month', day)::DATE AS month, produced_kw / 1000 AS produced_mw,
        day_ahead_eur_mwh,
        (epoch(least(made.ends_at, price.ends_at))
            - epoch(greatest(made.starts_at, price.starts_at))) / 3600 AS hours
    FROM production AS made
    JOIN day_ahead_prices AS price
        ON price.starts_at < made.ends_at AND made.starts_at < price.ends_at
    WHERE produced_kw IS NOT NULL AND day_ahead_eur_mwh IS NOT NULL
)
SELECT month, farm,
    sum(hours) AS priced_hours,
    sum(produced_mw * hours) AS produced_mwh,
    sum(produced_mw * hours * day_ahead_eur_mwh) AS value_eur,
    if(produced_mwh > 0, value_eur / produced_mwh, NULL) AS capture_eur_mwh,
    sum(hours * day_ahead_eur_mwh) / priced_hours AS baseload_eur_mwh,
    if(baseload_eur_mwh > 0, 100 * capture_eur_mwh / baseload_eur_mwh, NULL) AS capture_pct,
    days_not_run
FROM priced
LEFT JOIN month_coverage USING (month, farm)
GROUP BY month, farm, days_not_run
ORDER BY month, farm;
