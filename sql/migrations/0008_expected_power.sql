-- Only turbines with a Cp fit have rows.
CREATE TABLE store.expected_power (
    farm VARCHAR NOT NULL, day DATE NOT NULL, turbine VARCHAR NOT NULL,
    starts_at TIMESTAMPTZ NOT NULL, ends_at TIMESTAMPTZ NOT NULL, state VARCHAR NOT NULL,
    wind_speed_ms FLOAT, pitch_deg FLOAT, tip_speed_ratio FLOAT, measured_cp FLOAT,
    power_kw FLOAT, cp_kw FLOAT, hybrid_kw FLOAT, baseline_kw FLOAT
);

ALTER TABLE store.turbine_health ADD COLUMN cp_hours DOUBLE;
ALTER TABLE store.turbine_health ADD COLUMN vs_cp_baseline_pct DOUBLE;
ALTER TABLE store.turbine_health ADD COLUMN cp_drift BOOLEAN;
