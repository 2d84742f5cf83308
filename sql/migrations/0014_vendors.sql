CREATE TABLE store.power_forecast (
    farm VARCHAR NOT NULL, starts_at TIMESTAMPTZ NOT NULL, ends_at TIMESTAMPTZ NOT NULL,
    model VARCHAR NOT NULL, issued_at TIMESTAMPTZ NOT NULL,
    power_kw DOUBLE, p10_kw DOUBLE, p50_kw DOUBLE, p90_kw DOUBLE,
    available_at TIMESTAMPTZ NOT NULL, superseded_at TIMESTAMPTZ, load_id INTEGER, line INTEGER
);

-- A vendor's forecast, and ours alone, are scored as references that may have a band.
ALTER TABLE store.reference_forecasts ADD COLUMN p10_kw DOUBLE;
ALTER TABLE store.reference_forecasts ADD COLUMN p50_kw DOUBLE;
ALTER TABLE store.reference_forecasts ADD COLUMN p90_kw DOUBLE;
ALTER TABLE store.earlier_reference_forecasts ADD COLUMN p10_kw DOUBLE;
ALTER TABLE store.earlier_reference_forecasts ADD COLUMN p50_kw DOUBLE;
ALTER TABLE store.earlier_reference_forecasts ADD COLUMN p90_kw DOUBLE;
