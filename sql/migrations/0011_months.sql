-- What a statement's revision showed. Earlier revisions have none of it, and stay as they are.
ALTER TABLE store.statements ADD COLUMN seller VARCHAR;
ALTER TABLE store.statements ADD COLUMN buyer VARCHAR;
ALTER TABLE store.statements ADD COLUMN is_itemised BOOLEAN DEFAULT false;

CREATE TABLE store.statement_intervals (
    month DATE NOT NULL, farm VARCHAR NOT NULL, revision INTEGER NOT NULL,
    event_starts_at TIMESTAMPTZ NOT NULL, evidence VARCHAR NOT NULL, turbine VARCHAR,
    starts_at TIMESTAMPTZ NOT NULL, ends_at TIMESTAMPTZ NOT NULL, order_ids VARCHAR,
    farm_limit_kw DOUBLE, turbine_limit_kw DOUBLE, wind_speed_ms DOUBLE, method VARCHAR,
    produced_mwh DOUBLE, possible_mwh DOUBLE, at_turbines_mwh DOUBLE, loss_factor DOUBLE NOT NULL,
    price_eur_mwh DOUBLE, deducted_mwh DOUBLE, deducted_for VARCHAR, flag VARCHAR
);

CREATE TABLE store.statement_orders (
    month DATE NOT NULL, farm VARCHAR NOT NULL, revision INTEGER NOT NULL,
    event_starts_at TIMESTAMPTZ NOT NULL, id VARCHAR, turbine VARCHAR,
    starts_at TIMESTAMPTZ NOT NULL, ends_at TIMESTAMPTZ NOT NULL, limit_kw DOUBLE NOT NULL,
    reason VARCHAR
);

CREATE TABLE store.statement_errors (
    month DATE NOT NULL, farm VARCHAR NOT NULL, revision INTEGER NOT NULL, method VARCHAR NOT NULL,
    measured_on DATE, trials INTEGER, bias_pct DOUBLE, error_pct DOUBLE
);

-- The terms of the daily availabilities, so that they can be summed over a month. A farm known
-- only by its meter now has a row too, with no turbine.
ALTER TABLE store.data_quality ALTER COLUMN turbine DROP NOT NULL;
ALTER TABLE store.data_quality ADD COLUMN known_hours DOUBLE;
ALTER TABLE store.data_quality ADD COLUMN produced_mwh DOUBLE;
ALTER TABLE store.data_quality ADD COLUMN unavailable_mwh DOUBLE;
-- Stops on record while the data was bad: their state is bad_data, so other_losses lacks them.
ALTER TABLE store.data_quality ADD COLUMN silent_stop_hours DOUBLE;
ALTER TABLE store.data_quality ADD COLUMN silent_stop_mwh DOUBLE;

-- A day's way from the turbines to the meter: actual = electrical + unmetered + metered.
CREATE TABLE store.energy_balance (
    farm VARCHAR NOT NULL, day DATE NOT NULL, actual_mwh DOUBLE, electrical_mwh DOUBLE,
    unmetered_mwh DOUBLE, metered_mwh DOUBLE, underperformance_mwh DOUBLE
);

CREATE TABLE store.farm_points (
    farm VARCHAR NOT NULL, day DATE NOT NULL, starts_at TIMESTAMPTZ NOT NULL,
    wind_source VARCHAR NOT NULL, wind_speed_ms FLOAT NOT NULL, power_kw FLOAT NOT NULL,
    state VARCHAR NOT NULL
);
