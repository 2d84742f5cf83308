CREATE OR REPLACE VIEW expected_power AS
SELECT farm, turbine, day, starts_at, ends_at, state,
    round(wind_speed_ms::DOUBLE, 2) AS wind_speed_ms, round(pitch_deg::DOUBLE, 2) AS pitch_deg,
    round(tip_speed_ratio::DOUBLE, 3) AS tip_speed_ratio,
    round(measured_cp::DOUBLE, 4) AS measured_cp, round(power_kw::DOUBLE, 1) AS power_kw,
    round(cp_kw::DOUBLE, 1) AS cp_kw, round(hybrid_kw::DOUBLE, 1) AS hybrid_kw,
    round(baseline_kw::DOUBLE, 1) AS baseline_kw
FROM store.expected_power;

COMMENT ON VIEW expected_power IS 'What a turbine made in each interval, beside what its wind, pitch and rotor speed should give. Only turbines with a Cp fit have rows. It is not potential power: a curtailment lowers it too.';
COMMENT ON COLUMN expected_power.farm IS 'The farm''s id.';
COMMENT ON COLUMN expected_power.turbine IS 'The turbine''s id.';
COMMENT ON COLUMN expected_power.day IS 'Local date.';
COMMENT ON COLUMN expected_power.starts_at IS 'Start of the interval.';
COMMENT ON COLUMN expected_power.ends_at IS 'End of the interval.';
COMMENT ON COLUMN expected_power.state IS 'As in operating_states. The models learn from normal intervals, and extrapolate to the rest.';
COMMENT ON COLUMN expected_power.wind_speed_ms IS 'The turbine''s own wind, else its neighbours'', the mast''s or the weather''s.';
COMMENT ON COLUMN expected_power.pitch_deg IS 'Measured blade pitch.';
COMMENT ON COLUMN expected_power.tip_speed_ratio IS 'λ: the speed of the blade tips over that of the wind; NULL under 1 m/s.';
COMMENT ON COLUMN expected_power.measured_cp IS 'Measured power over that of the wind through the rotor; NULL under 1 m/s.';
COMMENT ON COLUMN expected_power.power_kw IS 'Measured power.';
COMMENT ON COLUMN expected_power.cp_kw IS 'Power by the fitted Cp(λ, β) surface, up to rating.';
COMMENT ON COLUMN expected_power.hybrid_kw IS 'The same, corrected by the hybrid Gaussian process as updated that night, so it has seen the day; NULL until there is one.';
COMMENT ON COLUMN expected_power.baseline_kw IS 'Power by the hybrid as the turbine used to run, which no night updates. Drift is judged against it.';
