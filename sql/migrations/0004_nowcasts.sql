-- A nowcast owns the rows with its issue time.
CREATE TABLE store.nowcasts (
    issued_at TIMESTAMPTZ NOT NULL, farm VARCHAR NOT NULL, starts_at TIMESTAMPTZ NOT NULL,
    ends_at TIMESTAMPTZ NOT NULL, method VARCHAR NOT NULL, smoother VARCHAR,
    measured_until TIMESTAMPTZ, power_kw DOUBLE, smoother_kw DOUBLE, day_ahead_kw DOUBLE
);

CREATE TABLE store.intraday_gaps (
    issued_at TIMESTAMPTZ NOT NULL, starts_at TIMESTAMPTZ NOT NULL, ends_at TIMESTAMPTZ NOT NULL,
    wind_mwh DOUBLE, demand_mwh DOUBLE, generation_mwh DOUBLE, bought_mwh DOUBLE
);
