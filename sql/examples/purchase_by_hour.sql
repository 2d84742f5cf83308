-- What do we buy tomorrow, hour by hour?
-- Shows the latest day with a purchase, so check delivery_day. A sale is negative.
-- An hour with an unknown period is NULL. A clock change gives 23 or 25 rows.
SELECT delivery_day,
    starts_at - to_minutes(minute(starts_at)) AS hour_starts_at,
    revision,
    if(count(demand_mwh) = count(*), sum(demand_mwh), NULL) AS demand_mwh,
    if(count(wind_mwh) = count(*), sum(wind_mwh), NULL) AS wind_mwh,
    if(count(generation_mwh) = count(*), sum(generation_mwh), NULL) AS generation_mwh,
    if(count(buy_mwh) = count(*), sum(buy_mwh), NULL) AS buy_mwh
FROM purchases
WHERE delivery_day = (SELECT max(delivery_day) FROM purchases)
GROUP BY delivery_day, hour_starts_at, revision
ORDER BY hour_starts_at;
