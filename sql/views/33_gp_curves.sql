CREATE OR REPLACE VIEW gp_curves AS
SELECT farm, turbine, day, round(unnest(wind_speed_ms)::DOUBLE, 2) AS wind_speed_ms,
    round(unnest(expected_kw)::DOUBLE, 1) AS expected_kw,
    round(unnest(low_kw)::DOUBLE, 1) AS low_kw, round(unnest(high_kw)::DOUBLE, 1) AS high_kw
FROM store.gp_curves;

COMMENT ON VIEW gp_curves IS 'Each night''s Gaussian process as a power curve: its mean over the last 40 days'' normal intervals, in bins of 0.5 m/s.';
COMMENT ON COLUMN gp_curves.farm IS 'The farm''s id.';
COMMENT ON COLUMN gp_curves.turbine IS 'The turbine''s id.';
COMMENT ON COLUMN gp_curves.day IS 'Local date.';
COMMENT ON COLUMN gp_curves.wind_speed_ms IS 'The bin''s mean wind speed, not corrected for density.';
COMMENT ON COLUMN gp_curves.expected_kw IS 'The expected power.';
COMMENT ON COLUMN gp_curves.low_kw IS 'Lower edge of the band that should hold 95 % of normal intervals.';
COMMENT ON COLUMN gp_curves.high_kw IS 'Its upper edge.';
