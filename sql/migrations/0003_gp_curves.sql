-- The Gaussian process seen along the wind speed alone. The lists have a place for each bin.
CREATE TABLE store.gp_curves (
    farm VARCHAR NOT NULL, day DATE NOT NULL, turbine VARCHAR NOT NULL,
    wind_speed_ms FLOAT[] NOT NULL, expected_kw FLOAT[] NOT NULL, low_kw FLOAT[] NOT NULL,
    high_kw FLOAT[] NOT NULL
);
