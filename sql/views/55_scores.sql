CREATE OR REPLACE VIEW forecast_errors AS
WITH issued AS (FROM store.every_forecast WHERE went_out), refs AS (
    FROM store.earlier_reference_forecasts UNION ALL BY NAME FROM store.reference_forecasts
), candidates AS (
    SELECT farm, day, starts_at, ends_at, 'issued' AS method, reanalysis, capacity_kw, mean_kw,
        quantiles_kw[10] AS median_kw, quantiles_kw, quantiles_kw[2] AS p10_kw,
        quantiles_kw[18] AS p90_kw
    FROM issued
    UNION ALL
    SELECT farm, day, starts_at, ends_at, r.method, r.reanalysis, capacity_kw, r.power_kw,
        coalesce(r.p50_kw, r.power_kw), NULL, r.p10_kw, r.p90_kw
    FROM refs AS r JOIN issued AS i USING (farm, day, starts_at)
    WHERE r.revision = i.model_revision OR (r.revision IS NULL AND i.is_current)
)
SELECT farm, day AS delivery_day, starts_at, method, reanalysis,
    100 * (produced_kw - mean_kw) / capacity_kw AS of_mean_pct,
    100 * (produced_kw - median_kw) / capacity_kw AS of_median_pct,
    100 * (uncurtailed_kw - median_kw) / capacity_kw AS uncurtailed_pct,
    100 / capacity_kw * list_avg(list_transform(
        quantiles_kw, lambda kw, n: (produced_kw - kw) * (n / 20 - (produced_kw < kw)::INTEGER)
    )) AS pinball_pct,
    -- Ties at zero would flatter the band.
    CASE WHEN p10_kw > 0.005 * capacity_kw AND p90_kw IS NOT NULL
        THEN produced_kw BETWEEN p10_kw AND p90_kw END AS in_band
FROM candidates JOIN store.production USING (farm, day, starts_at, ends_at)
WHERE produced_kw IS NOT NULL AND mean_kw IS NOT NULL;

COMMENT ON VIEW forecast_errors IS 'Each period''s errors, real less forecast, in per cent of capacity. The forecast is the one that went out.';
COMMENT ON COLUMN forecast_errors.farm IS 'The farm''s id.';
COMMENT ON COLUMN forecast_errors.delivery_day IS 'Local date of delivery.';
COMMENT ON COLUMN forecast_errors.starts_at IS 'Start of the interval.';
COMMENT ON COLUMN forecast_errors.method IS 'issued, or a reference: persistence, climatology, curve or curve_mu; with vendors also own (ours without them) and vendor:NAME.';
COMMENT ON COLUMN forecast_errors.reanalysis IS 'True when the weather was reanalysis, which shows no forecast skill.';
COMMENT ON COLUMN forecast_errors.of_mean_pct IS 'Error of the mean.';
COMMENT ON COLUMN forecast_errors.of_median_pct IS 'Error of the median.';
COMMENT ON COLUMN forecast_errors.uncurtailed_pct IS 'Error of the median, with curtailment on record added back.';
COMMENT ON COLUMN forecast_errors.pinball_pct IS 'Mean pinball loss over the 19 quantiles; NULL for the references.';
COMMENT ON COLUMN forecast_errors.in_band IS 'Whether output lay in the 10 to 90 % band; NULL when that band starts near zero.';

CREATE OR REPLACE VIEW forecast_scores AS
SELECT farm, delivery_day, method,
    bool_or(reanalysis) AS reanalysis, count(*) AS periods,
    round(avg(abs(of_median_pct)), 6) AS nmae_pct,
    round(sqrt(avg(of_mean_pct ** 2)), 6) AS nrmse_pct,
    round(avg(of_mean_pct), 6) AS nmbe_pct,
    round(avg(abs(uncurtailed_pct)), 6) AS nmae_uncurtailed_pct,
    round(avg(pinball_pct), 6) AS pinball_pct,
    round(100 * avg(in_band::INTEGER), 6) AS coverage_pct
FROM forecast_errors
GROUP BY ALL;

COMMENT ON VIEW forecast_scores IS 'Daily scores of the issued forecast and of the reference methods, in per cent of capacity.';
COMMENT ON COLUMN forecast_scores.farm IS 'The farm''s id.';
COMMENT ON COLUMN forecast_scores.delivery_day IS 'Local date of delivery.';
COMMENT ON COLUMN forecast_scores.method IS 'issued, or a reference: persistence, climatology, curve or curve_mu; with vendors also own (ours without them) and vendor:NAME.';
COMMENT ON COLUMN forecast_scores.reanalysis IS 'True when the weather was reanalysis, which shows no forecast skill.';
COMMENT ON COLUMN forecast_scores.periods IS 'Periods with both a forecast and a measurement.';
COMMENT ON COLUMN forecast_scores.nmae_pct IS 'Mean absolute error of the median.';
COMMENT ON COLUMN forecast_scores.nrmse_pct IS 'Root mean square error of the mean.';
COMMENT ON COLUMN forecast_scores.nmbe_pct IS 'Mean of real less forecast.';
COMMENT ON COLUMN forecast_scores.nmae_uncurtailed_pct IS 'Mean absolute error against output with curtailment on record added back.';
COMMENT ON COLUMN forecast_scores.pinball_pct IS 'Mean pinball loss over the 19 quantiles; NULL for the references.';
COMMENT ON COLUMN forecast_scores.coverage_pct IS 'How often output lay in the 10 to 90 % band, of the periods whose 10 % quantile is above 0.5 % of capacity; NULL for a reference with no band.';

CREATE OR REPLACE VIEW monthly_forecast_scores AS
SELECT farm, date_trunc('month', delivery_day)::DATE AS month, method,
    bool_or(reanalysis) AS reanalysis, count(*) AS periods,
    round(avg(abs(of_median_pct)), 6) AS nmae_pct,
    round(sqrt(avg(of_mean_pct ** 2)), 6) AS nrmse_pct,
    round(avg(of_mean_pct), 6) AS nmbe_pct,
    round(avg(abs(uncurtailed_pct)), 6) AS nmae_uncurtailed_pct,
    round(avg(pinball_pct), 6) AS pinball_pct,
    round(100 * avg(in_band::INTEGER), 6) AS coverage_pct
FROM forecast_errors
GROUP BY ALL;

COMMENT ON VIEW monthly_forecast_scores IS 'The same scores by local month.';
COMMENT ON COLUMN monthly_forecast_scores.farm IS 'The farm''s id.';
COMMENT ON COLUMN monthly_forecast_scores.month IS 'First day of the local month.';
COMMENT ON COLUMN monthly_forecast_scores.method IS 'issued, or a reference: persistence, climatology, curve or curve_mu; with vendors also own (ours without them) and vendor:NAME.';
COMMENT ON COLUMN monthly_forecast_scores.reanalysis IS 'True when the weather was reanalysis, which shows no forecast skill.';
COMMENT ON COLUMN monthly_forecast_scores.periods IS 'Periods with both a forecast and a measurement.';
COMMENT ON COLUMN monthly_forecast_scores.nmae_pct IS 'Mean absolute error of the median.';
COMMENT ON COLUMN monthly_forecast_scores.nrmse_pct IS 'Root mean square error of the mean.';
COMMENT ON COLUMN monthly_forecast_scores.nmbe_pct IS 'Mean of real less forecast.';
COMMENT ON COLUMN monthly_forecast_scores.nmae_uncurtailed_pct IS 'Mean absolute error against output with curtailment on record added back.';
COMMENT ON COLUMN monthly_forecast_scores.pinball_pct IS 'Mean pinball loss over the 19 quantiles; NULL for the references.';
COMMENT ON COLUMN monthly_forecast_scores.coverage_pct IS 'How often output lay in the 10 to 90 % band, of the periods whose 10 % quantile is above 0.5 % of capacity; NULL for a reference with no band.';
