-- On which days did a forecast go without its usual weather?
-- It then used an older run, another model, or climatology.
SELECT delivery_day, farm, method,
    sum(epoch(ends_at) - epoch(starts_at)) / 3600 AS hours,
    min(weather_issued_at) AS weather_issued_at
FROM forecasts
WHERE contains(method, '+') OR contains(method, 'climatology')
GROUP BY delivery_day, farm, method
ORDER BY delivery_day DESC, farm, method;
