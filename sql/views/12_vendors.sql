CREATE OR REPLACE VIEW vendor_forecasts AS
SELECT farm, model, issued_at, starts_at, ends_at, power_kw, p10_kw, p50_kw, p90_kw, available_at,
    load_id, line
FROM store.power_forecast
WHERE superseded_at IS NULL;

COMMENT ON VIEW vendor_forecasts IS 'Every run of the vendors'' power forecasts, from the sources of kind power_forecast.';
COMMENT ON COLUMN vendor_forecasts.farm IS 'The farm''s id.';
COMMENT ON COLUMN vendor_forecasts.model IS 'The vendor''s name; vendor when the source names none.';
COMMENT ON COLUMN vendor_forecasts.issued_at IS 'When the vendor issued the run.';
COMMENT ON COLUMN vendor_forecasts.starts_at IS 'Start of the interval.';
COMMENT ON COLUMN vendor_forecasts.ends_at IS 'End of the interval.';
COMMENT ON COLUMN vendor_forecasts.power_kw IS 'The forecast of mean power.';
COMMENT ON COLUMN vendor_forecasts.p10_kw IS 'The 10 % quantile, if the vendor gives it.';
COMMENT ON COLUMN vendor_forecasts.p50_kw IS 'The median, if the vendor gives it.';
COMMENT ON COLUMN vendor_forecasts.p90_kw IS 'The 90 % quantile, if the vendor gives it.';
COMMENT ON COLUMN vendor_forecasts.available_at IS 'When the row became known.';
COMMENT ON COLUMN vendor_forecasts.load_id IS 'The load that brought the row: see loads.';
COMMENT ON COLUMN vendor_forecasts.line IS 'The row''s line in its file.';
