CREATE OR REPLACE VIEW forecasts AS
SELECT farm, day AS delivery_day, starts_at, ends_at, issued_at, weather_issued_at, method,
    reanalysis, mean_kw, quantiles_kw[2] AS p10_kw, quantiles_kw[10] AS p50_kw,
    quantiles_kw[18] AS p90_kw
FROM store.forecasts;

COMMENT ON VIEW forecasts IS 'The issued wind forecast, from the day''s latest morning, one row per farm and period.';
COMMENT ON COLUMN forecasts.farm IS 'The farm''s id.';
COMMENT ON COLUMN forecasts.delivery_day IS 'Local date of delivery.';
COMMENT ON COLUMN forecasts.starts_at IS 'Start of the interval.';
COMMENT ON COLUMN forecasts.ends_at IS 'End of the interval.';
COMMENT ON COLUMN forecasts.issued_at IS 'The market''s issue time on the day before delivery.';
COMMENT ON COLUMN forecasts.weather_issued_at IS 'Initial time of the weather run used; NULL for reanalysis and climatology.';
COMMENT ON COLUMN forecasts.method IS 'physics, blend or learned, with +vendors when combined and +carried, +older_run or +other_model on a fallback; or vendors, climatology or generic_climatology without weather.';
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

-- Where the forecasts of the revision that went out were not kept, the current ones stand in.
-- An override has the forecasts of the morning's revision that it started from.
CREATE OR REPLACE VIEW store.every_forecast AS
WITH earlier AS (
    SELECT f.* REPLACE (r.revision AS revision), model_revision, went_out, false AS is_current
    FROM store.earlier_forecasts AS f
    JOIN store.revisions AS r ON r.day = f.day AND r.model_revision = f.revision
), latest AS (
    SELECT day, revision, model_revision,
        row_number() OVER (PARTITION BY day, model_revision ORDER BY went_out DESC, revision) = 1
            AS is_scored
    FROM store.revisions
    QUALIFY model_revision = max(model_revision) OVER (PARTITION BY day)
)
FROM earlier
UNION ALL BY NAME
SELECT * EXCLUDE (is_scored),
    coalesce(is_scored, true) AND day NOT IN (SELECT day FROM earlier WHERE went_out) AS went_out,
    true AS is_current
FROM store.forecasts LEFT JOIN latest USING (day);

CREATE OR REPLACE VIEW forecast_revisions AS
SELECT farm, day AS delivery_day, revision, went_out, starts_at, ends_at, method, mean_kw,
    quantiles_kw[2] AS p10_kw, quantiles_kw[10] AS p50_kw, quantiles_kw[18] AS p90_kw, quantiles_kw
FROM store.every_forecast;

COMMENT ON VIEW forecast_revisions IS 'The wind forecast behind every revision of every purchase.';
COMMENT ON COLUMN forecast_revisions.farm IS 'The farm''s id.';
COMMENT ON COLUMN forecast_revisions.delivery_day IS 'Local date of delivery.';
COMMENT ON COLUMN forecast_revisions.revision IS 'The purchase''s revision; NULL on a day that has no purchase.';
COMMENT ON COLUMN forecast_revisions.went_out IS 'True for the one that is scored.';
COMMENT ON COLUMN forecast_revisions.starts_at IS 'Start of the interval.';
COMMENT ON COLUMN forecast_revisions.ends_at IS 'End of the interval.';
COMMENT ON COLUMN forecast_revisions.method IS 'As in forecasts.';
COMMENT ON COLUMN forecast_revisions.mean_kw IS 'The expected power.';
COMMENT ON COLUMN forecast_revisions.p10_kw IS 'The 10 % quantile.';
COMMENT ON COLUMN forecast_revisions.p50_kw IS 'The median.';
COMMENT ON COLUMN forecast_revisions.p90_kw IS 'The 90 % quantile.';
COMMENT ON COLUMN forecast_revisions.quantiles_kw IS 'The quantiles at the levels 0.05, 0.10 and so on to 0.95.';

CREATE OR REPLACE VIEW forecast_adjustments AS
SELECT farm, day AS delivery_day, step, energy_mwh, change_mwh, words, position
FROM store.forecast_adjustments
ORDER BY day, farm, position;

COMMENT ON VIEW forecast_adjustments IS 'How each current forecast came about: the sound farm''s, each adjustment that changed it, and the issued one.';
COMMENT ON COLUMN forecast_adjustments.farm IS 'The farm''s id.';
COMMENT ON COLUMN forecast_adjustments.delivery_day IS 'Local date of delivery.';
COMMENT ON COLUMN forecast_adjustments.step IS 'sound, vendors, storm, state, stops, outages, orders or issued.';
COMMENT ON COLUMN forecast_adjustments.energy_mwh IS 'The day''s expected energy after this step.';
COMMENT ON COLUMN forecast_adjustments.change_mwh IS 'What this step changed; NULL for the sound forecast.';
COMMENT ON COLUMN forecast_adjustments.words IS 'The step in words, such as "held near 40 % of its capacity since 3 March".';
COMMENT ON COLUMN forecast_adjustments.position IS 'The order in which the steps are taken.';

CREATE OR REPLACE VIEW applied_events AS
SELECT farm, day AS delivery_day, kind, turbine, starts_at, ends_at, limit_kw, reason
FROM store.applied_events;

COMMENT ON VIEW applied_events IS 'The outages and orders that each current forecast applied, as they were known then.';
COMMENT ON COLUMN applied_events.farm IS 'The farm''s id.';
COMMENT ON COLUMN applied_events.delivery_day IS 'Local date of delivery.';
COMMENT ON COLUMN applied_events.kind IS 'outage or order.';
COMMENT ON COLUMN applied_events.turbine IS 'The turbine, or NULL for the whole farm.';
COMMENT ON COLUMN applied_events.starts_at IS 'When it starts.';
COMMENT ON COLUMN applied_events.ends_at IS 'When it ends; NULL if no end was known.';
COMMENT ON COLUMN applied_events.limit_kw IS 'The most that could be produced.';
COMMENT ON COLUMN applied_events.reason IS 'The reason, as the source gives it.';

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
