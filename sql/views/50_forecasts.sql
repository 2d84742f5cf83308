CREATE OR REPLACE VIEW forecasts AS
SELECT farm, day AS delivery_day, starts_at, ends_at, issued_at, weather_issued_at, method,
    reanalysis, mean_kw, quantiles_kw[2] AS p10_kw, quantiles_kw[10] AS p50_kw,
    quantiles_kw[18] AS p90_kw
FROM store.forecasts;

COMMENT ON VIEW forecasts IS 'The issued wind forecast, one row per farm and period.';
COMMENT ON COLUMN forecasts.farm IS 'The farm''s id.';
COMMENT ON COLUMN forecasts.delivery_day IS 'Local date of delivery.';
COMMENT ON COLUMN forecasts.starts_at IS 'Start of the interval.';
COMMENT ON COLUMN forecasts.ends_at IS 'End of the interval.';
COMMENT ON COLUMN forecasts.issued_at IS 'The market''s issue time on the day before delivery.';
COMMENT ON COLUMN forecasts.weather_issued_at IS 'Initial time of the weather run used; NULL for reanalysis and climatology.';
COMMENT ON COLUMN forecasts.method IS 'physics, blend or learned, with +older_run or +other_model on a fallback; or climatology or generic_climatology without weather.';
COMMENT ON COLUMN forecasts.reanalysis IS 'True when the weather was reanalysis, which shows no forecast skill.';
COMMENT ON COLUMN forecasts.mean_kw IS 'The expected power.';
COMMENT ON COLUMN forecasts.p10_kw IS 'The 10 % quantile.';
COMMENT ON COLUMN forecasts.p50_kw IS 'The median.';
COMMENT ON COLUMN forecasts.p90_kw IS 'The 90 % quantile.';

CREATE OR REPLACE VIEW forecast_quantiles AS
SELECT farm, day AS delivery_day, starts_at, unnest(range(1, 20)) / 20 AS level,
    unnest(quantiles_kw) AS power_kw
FROM store.forecasts;

COMMENT ON VIEW forecast_quantiles IS 'The issued forecast''s quantiles, at levels from 0.05 to 0.95.';
COMMENT ON COLUMN forecast_quantiles.farm IS 'The farm''s id.';
COMMENT ON COLUMN forecast_quantiles.delivery_day IS 'Local date of delivery.';
COMMENT ON COLUMN forecast_quantiles.starts_at IS 'Start of the interval.';
COMMENT ON COLUMN forecast_quantiles.level IS 'The probability that power is at most power_kw.';
COMMENT ON COLUMN forecast_quantiles.power_kw IS 'The quantile.';

CREATE OR REPLACE VIEW demand_forecasts AS
SELECT day AS delivery_day, starts_at, method, mean_kw, p10_kw, p50_kw, p90_kw
FROM store.demand_forecasts;

COMMENT ON VIEW demand_forecasts IS 'The demand forecast behind each purchase.';
COMMENT ON COLUMN demand_forecasts.delivery_day IS 'Local date of delivery.';
COMMENT ON COLUMN demand_forecasts.starts_at IS 'Start of the interval.';
COMMENT ON COLUMN demand_forecasts.method IS 'How the period was forecast; own for the user''s forecast.';
COMMENT ON COLUMN demand_forecasts.mean_kw IS 'The expected demand.';
COMMENT ON COLUMN demand_forecasts.p10_kw IS 'The 10 % quantile.';
COMMENT ON COLUMN demand_forecasts.p50_kw IS 'The median.';
COMMENT ON COLUMN demand_forecasts.p90_kw IS 'The 90 % quantile.';
