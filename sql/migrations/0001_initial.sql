-- Tables live in the schema `store`. Users query the views in `main`.
CREATE SCHEMA store;

CREATE TABLE store.meta (key VARCHAR NOT NULL, value VARCHAR NOT NULL);

-- Inputs --------------------------------------------------------------------------------------
-- A row is visible to a clock in [available_at, superseded_at). The portfolio's farm is ''.

CREATE TABLE store.loads (
    load_id INTEGER NOT NULL, kind VARCHAR NOT NULL, farm VARCHAR NOT NULL, path VARCHAR NOT NULL,
    slot INTEGER NOT NULL,  -- tells apart sources of one kind and farm that read the same file
    sha256 VARCHAR NOT NULL, settings_hash VARCHAR NOT NULL, file_state VARCHAR NOT NULL,
    modified_at TIMESTAMPTZ NOT NULL, loaded_at TIMESTAMPTZ NOT NULL, replaced_at TIMESTAMPTZ,
    rows_read BIGINT NOT NULL
);

CREATE TABLE store.load_notes (
    load_id INTEGER NOT NULL, topic VARCHAR NOT NULL, column_name VARCHAR, row_count BIGINT,
    message VARCHAR NOT NULL
);

CREATE TABLE store.rejected_rows (
    load_id INTEGER NOT NULL, line INTEGER NOT NULL, reason VARCHAR NOT NULL, text VARCHAR
);

-- Files that a scheduled run could not read.
CREATE TABLE store.set_aside (
    kind VARCHAR NOT NULL, farm VARCHAR NOT NULL, path VARCHAR NOT NULL, reason VARCHAR NOT NULL,
    set_aside_at TIMESTAMPTZ NOT NULL
);

CREATE TABLE store.scada (
    farm VARCHAR NOT NULL, starts_at TIMESTAMPTZ NOT NULL, ends_at TIMESTAMPTZ NOT NULL,
    turbine VARCHAR NOT NULL, power_kw DOUBLE, wind_speed_ms DOUBLE, wind_direction_deg DOUBLE,
    yaw_error_deg DOUBLE, pitch_deg DOUBLE, rotor_speed_rpm DOUBLE, temperature_c DOUBLE,
    pressure_pa DOUBLE, setpoint_kw DOUBLE, status VARCHAR,
    available_at TIMESTAMPTZ NOT NULL, superseded_at TIMESTAMPTZ, load_id INTEGER, line INTEGER
);

CREATE TABLE store.meter (
    farm VARCHAR NOT NULL, starts_at TIMESTAMPTZ NOT NULL, ends_at TIMESTAMPTZ NOT NULL,
    power_kw DOUBLE,
    available_at TIMESTAMPTZ NOT NULL, superseded_at TIMESTAMPTZ, load_id INTEGER, line INTEGER
);

CREATE TABLE store.mast (
    farm VARCHAR NOT NULL, starts_at TIMESTAMPTZ NOT NULL, ends_at TIMESTAMPTZ NOT NULL,
    height_m DOUBLE NOT NULL, wind_speed_ms DOUBLE, wind_direction_deg DOUBLE,
    temperature_c DOUBLE, pressure_pa DOUBLE,
    available_at TIMESTAMPTZ NOT NULL, superseded_at TIMESTAMPTZ, load_id INTEGER, line INTEGER
);

CREATE TABLE store.weather (
    farm VARCHAR NOT NULL, starts_at TIMESTAMPTZ NOT NULL, ends_at TIMESTAMPTZ NOT NULL,
    model VARCHAR NOT NULL, issued_at TIMESTAMPTZ, height_m DOUBLE NOT NULL,
    wind_speed_ms DOUBLE, wind_direction_deg DOUBLE, temperature_c DOUBLE, pressure_pa DOUBLE,
    available_at TIMESTAMPTZ NOT NULL, superseded_at TIMESTAMPTZ, load_id INTEGER, line INTEGER
);

CREATE TABLE store.orders (
    farm VARCHAR NOT NULL, starts_at TIMESTAMPTZ NOT NULL, ends_at TIMESTAMPTZ,
    turbine VARCHAR, limit_kw DOUBLE NOT NULL, reason VARCHAR,
    available_at TIMESTAMPTZ NOT NULL, superseded_at TIMESTAMPTZ, load_id INTEGER, line INTEGER
);

CREATE TABLE store.outages (
    farm VARCHAR NOT NULL, starts_at TIMESTAMPTZ NOT NULL, ends_at TIMESTAMPTZ,
    turbine VARCHAR, available_kw DOUBLE, reason VARCHAR,
    available_at TIMESTAMPTZ NOT NULL, superseded_at TIMESTAMPTZ, load_id INTEGER, line INTEGER
);

CREATE TABLE store.demand (
    farm VARCHAR NOT NULL, starts_at TIMESTAMPTZ NOT NULL, ends_at TIMESTAMPTZ NOT NULL,
    demand_kw DOUBLE,
    available_at TIMESTAMPTZ NOT NULL, superseded_at TIMESTAMPTZ, load_id INTEGER, line INTEGER
);

CREATE TABLE store.demand_forecast (
    farm VARCHAR NOT NULL, starts_at TIMESTAMPTZ NOT NULL, ends_at TIMESTAMPTZ NOT NULL,
    demand_kw DOUBLE,
    available_at TIMESTAMPTZ NOT NULL, superseded_at TIMESTAMPTZ, load_id INTEGER, line INTEGER
);

CREATE TABLE store.generation (
    farm VARCHAR NOT NULL, starts_at TIMESTAMPTZ NOT NULL, ends_at TIMESTAMPTZ NOT NULL,
    power_kw DOUBLE,
    available_at TIMESTAMPTZ NOT NULL, superseded_at TIMESTAMPTZ, load_id INTEGER, line INTEGER
);

CREATE TABLE store.trades (
    farm VARCHAR NOT NULL, starts_at TIMESTAMPTZ NOT NULL, ends_at TIMESTAMPTZ NOT NULL,
    bought_mwh DOUBLE,
    available_at TIMESTAMPTZ NOT NULL, superseded_at TIMESTAMPTZ, load_id INTEGER, line INTEGER
);

CREATE TABLE store.day_ahead_prices (
    farm VARCHAR NOT NULL, starts_at TIMESTAMPTZ NOT NULL, ends_at TIMESTAMPTZ NOT NULL,
    day_ahead_eur_mwh DOUBLE,
    available_at TIMESTAMPTZ NOT NULL, superseded_at TIMESTAMPTZ, load_id INTEGER, line INTEGER
);

CREATE TABLE store.imbalance_prices (
    farm VARCHAR NOT NULL, starts_at TIMESTAMPTZ NOT NULL, ends_at TIMESTAMPTZ NOT NULL,
    shortfall_eur_mwh DOUBLE, surplus_eur_mwh DOUBLE,
    available_at TIMESTAMPTZ NOT NULL, superseded_at TIMESTAMPTZ, load_id INTEGER, line INTEGER
);

CREATE TABLE store.digests (
    input VARCHAR NOT NULL, farm VARCHAR NOT NULL, first_day DATE NOT NULL, last_day DATE NOT NULL,
    known_on DATE NOT NULL, digest UBIGINT NOT NULL
);

-- Days whose inputs changed since a run last caught up with them.
CREATE TABLE store.changed_days (input VARCHAR NOT NULL, farm VARCHAR NOT NULL, day DATE NOT NULL);

-- Work ----------------------------------------------------------------------------------------

CREATE TABLE store.runs (
    run_id INTEGER NOT NULL, flow VARCHAR NOT NULL, day DATE NOT NULL, status VARCHAR NOT NULL,
    started_at TIMESTAMPTZ NOT NULL, finished_at TIMESTAMPTZ NOT NULL, message VARCHAR
);

-- What each job was last computed from. `data` is a cache: the JSON that it hands to other jobs.
CREATE TABLE store.jobs (
    name VARCHAR NOT NULL, farm VARCHAR NOT NULL, day DATE NOT NULL, inputs_hash VARCHAR NOT NULL,
    settings_hash VARCHAR NOT NULL, notes VARCHAR[] NOT NULL, data VARCHAR
);

-- Results -------------------------------------------------------------------------------------
-- A job owns the rows with its farm and day, and replaces them whole.

CREATE TABLE store.operating_states (
    farm VARCHAR NOT NULL, day DATE NOT NULL, turbine VARCHAR NOT NULL,
    starts_at TIMESTAMPTZ NOT NULL, ends_at TIMESTAMPTZ NOT NULL, state VARCHAR NOT NULL,
    evidence VARCHAR
);

CREATE TABLE store.calibrations (
    farm VARCHAR NOT NULL, day DATE NOT NULL, mu DOUBLE NOT NULL, window_hours DOUBLE,
    loss_factor DOUBLE, nacelle_bias_pct DOUBLE, nacelle_bias_sd_pct DOUBLE
);

CREATE TABLE store.power_models (
    farm VARCHAR NOT NULL, day DATE NOT NULL, turbine VARCHAR, model VARCHAR NOT NULL,
    in_use BOOLEAN NOT NULL, holdout_rmse_kw DOUBLE, parameters VARCHAR, note VARCHAR
);

CREATE TABLE store.power_bands (
    farm VARCHAR NOT NULL, day DATE NOT NULL, turbine VARCHAR, a_kw DOUBLE, v0_ms DOUBLE, b DOUBLE,
    k_sup DOUBLE, k_inf DOUBLE, points INTEGER
);

CREATE TABLE store.turbine_health (
    farm VARCHAR NOT NULL, day DATE NOT NULL, turbine VARCHAR NOT NULL,
    compared_hours DOUBLE NOT NULL, vs_own_past_pct DOUBLE, vs_neighbours_pct DOUBLE,
    neighbours INTEGER NOT NULL, lasting_drop BOOLEAN
);

CREATE TABLE store.yaw_offsets (
    farm VARCHAR NOT NULL, day DATE NOT NULL, turbine VARCHAR NOT NULL, hours DOUBLE NOT NULL,
    offset_deg DOUBLE, low_deg DOUBLE, high_deg DOUBLE, note VARCHAR
);

CREATE TABLE store.data_quality (
    farm VARCHAR NOT NULL, day DATE NOT NULL, turbine VARCHAR NOT NULL,
    expected_intervals INTEGER NOT NULL, reported_intervals INTEGER NOT NULL,
    usable_pct DOUBLE NOT NULL, normal_hours DOUBLE NOT NULL, curtailed_hours DOUBLE NOT NULL,
    bad_data_hours DOUBLE NOT NULL, stopped_hours DOUBLE NOT NULL, iced_hours DOUBLE NOT NULL,
    misaligned_hours DOUBLE NOT NULL, outlier_hours DOUBLE NOT NULL,
    time_availability_pct DOUBLE, energy_availability_pct DOUBLE
);

CREATE TABLE store.production (
    farm VARCHAR NOT NULL, day DATE NOT NULL, starts_at TIMESTAMPTZ NOT NULL,
    ends_at TIMESTAMPTZ NOT NULL, produced_kw DOUBLE, uncurtailed_kw DOUBLE, basis VARCHAR
);

CREATE TABLE store.curtailed_energy (
    farm VARCHAR NOT NULL, day DATE NOT NULL, turbine VARCHAR, starts_at TIMESTAMPTZ NOT NULL,
    ends_at TIMESTAMPTZ NOT NULL, evidence VARCHAR NOT NULL, method VARCHAR, produced_mwh DOUBLE,
    possible_mwh DOUBLE, lost_mwh DOUBLE, flag VARCHAR, model_version VARCHAR
);

CREATE TABLE store.curtailed_by_method (
    farm VARCHAR NOT NULL, day DATE NOT NULL, turbine VARCHAR, starts_at TIMESTAMPTZ NOT NULL,
    ends_at TIMESTAMPTZ NOT NULL, evidence VARCHAR NOT NULL, method VARCHAR NOT NULL,
    produced_mwh DOUBLE, possible_mwh DOUBLE, lost_mwh DOUBLE
);

-- An event that crosses midnight has a part on each day.
CREATE TABLE store.event_parts (
    farm VARCHAR NOT NULL, day DATE NOT NULL, starts_at TIMESTAMPTZ NOT NULL,
    ends_at TIMESTAMPTZ NOT NULL, evidence VARCHAR NOT NULL, lost_mwh DOUBLE, lost_p05_mwh DOUBLE,
    lost_p95_mwh DOUBLE,
    shared_mwh DOUBLE,  -- the part of the interval's half-width that recurs from event to event
    trials INTEGER, unknown_intervals INTEGER
);

CREATE TABLE store.method_errors (
    farm VARCHAR NOT NULL, day DATE NOT NULL, method VARCHAR NOT NULL, turbines INTEGER NOT NULL,
    trials INTEGER NOT NULL, bias_pct DOUBLE, error_pct DOUBLE
);

CREATE TABLE store.other_losses (
    farm VARCHAR NOT NULL, day DATE NOT NULL, turbine VARCHAR, cause VARCHAR NOT NULL,
    hours DOUBLE NOT NULL, lost_mwh DOUBLE
);

CREATE TABLE store.forecasts (
    farm VARCHAR NOT NULL, day DATE NOT NULL, starts_at TIMESTAMPTZ NOT NULL,
    ends_at TIMESTAMPTZ NOT NULL, issued_at TIMESTAMPTZ NOT NULL, weather_issued_at TIMESTAMPTZ,
    method VARCHAR NOT NULL, reanalysis BOOLEAN NOT NULL, capacity_kw DOUBLE NOT NULL,
    mean_kw DOUBLE NOT NULL,
    quantiles_kw DOUBLE[] NOT NULL  -- at the levels 0.05, 0.10 ... 0.95
);

CREATE TABLE store.reference_forecasts (
    farm VARCHAR NOT NULL, day DATE NOT NULL, starts_at TIMESTAMPTZ NOT NULL,
    method VARCHAR NOT NULL, reanalysis BOOLEAN NOT NULL, power_kw DOUBLE
);

CREATE TABLE store.demand_forecasts (
    farm VARCHAR NOT NULL, day DATE NOT NULL, starts_at TIMESTAMPTZ NOT NULL, method VARCHAR,
    mean_kw DOUBLE, p10_kw DOUBLE, p50_kw DOUBLE, p90_kw DOUBLE
);

CREATE TABLE store.accounts (
    farm VARCHAR NOT NULL, day DATE NOT NULL, starts_at TIMESTAMPTZ NOT NULL, demand_mwh DOUBLE,
    wind_mwh DOUBLE, generation_mwh DOUBLE, traded_mwh DOUBLE, day_ahead_eur_mwh DOUBLE,
    shortfall_eur_mwh DOUBLE, surplus_eur_mwh DOUBLE
);

-- A purchase written ahead of its day is never replaced: a change adds a revision.
CREATE TABLE store.purchases (
    day DATE NOT NULL, revision INTEGER NOT NULL, starts_at TIMESTAMPTZ NOT NULL,
    ends_at TIMESTAMPTZ NOT NULL, demand_mwh DOUBLE, wind_mwh DOUBLE, generation_mwh DOUBLE,
    buy_mwh DOUBLE, level DOUBLE, mean_buy_mwh DOUBLE, plain_buy_mwh DOUBLE
);

CREATE TABLE store.purchase_revisions (
    day DATE NOT NULL, revision INTEGER NOT NULL, written_at TIMESTAMPTZ NOT NULL,
    ahead_of_day BOOLEAN NOT NULL, went_out BOOLEAN NOT NULL
);
