CREATE OR REPLACE VIEW power_bands AS
SELECT farm, turbine, day, a_kw, v0_ms, b, k_sup, k_inf, points,
    upper_a_kw, upper_v0_ms, upper_b, lower_a_kw, lower_v0_ms, lower_b
FROM store.power_bands;

COMMENT ON VIEW power_bands IS 'The maximum-likelihood curve P = A exp(-(V - V0)^4 / B) in force on each day, and the width of its 95 % band.';
COMMENT ON COLUMN power_bands.farm IS 'The farm''s id.';
COMMENT ON COLUMN power_bands.turbine IS 'The turbine; NULL for the farm''s total.';
COMMENT ON COLUMN power_bands.day IS 'Local date.';
COMMENT ON COLUMN power_bands.a_kw IS 'A: the top of the curve.';
COMMENT ON COLUMN power_bands.v0_ms IS 'V0: the speed from which the curve is held at A.';
COMMENT ON COLUMN power_bands.b IS 'B, in (m/s)^4.';
COMMENT ON COLUMN power_bands.k_sup IS 'Mean distance up to the band''s edge, as a share of the curve''s mean.';
COMMENT ON COLUMN power_bands.k_inf IS 'Mean distance down to the band''s edge, as a share of the curve''s mean.';
COMMENT ON COLUMN power_bands.points IS 'Intervals in the fit.';
COMMENT ON COLUMN power_bands.upper_a_kw IS 'A of the band''s upper edge.';
COMMENT ON COLUMN power_bands.upper_v0_ms IS 'V0 of the band''s upper edge.';
COMMENT ON COLUMN power_bands.upper_b IS 'B of the band''s upper edge.';
COMMENT ON COLUMN power_bands.lower_a_kw IS 'A of the band''s lower edge.';
COMMENT ON COLUMN power_bands.lower_v0_ms IS 'V0 of the band''s lower edge.';
COMMENT ON COLUMN power_bands.lower_b IS 'B of the band''s lower edge.';

CREATE OR REPLACE VIEW farm_points AS
SELECT farm, day, starts_at, wind_source, round(wind_speed_ms::DOUBLE, 2) AS wind_speed_ms,
    round(power_kw::DOUBLE, 1) AS power_kw, state
FROM store.farm_points;

COMMENT ON VIEW farm_points IS 'Each farm''s total power against its wind, on the axes of its band in power_bands. Intervals that lack either are left out.';
COMMENT ON COLUMN farm_points.farm IS 'The farm''s id.';
COMMENT ON COLUMN farm_points.day IS 'Local date.';
COMMENT ON COLUMN farm_points.starts_at IS 'Start of the interval.';
COMMENT ON COLUMN farm_points.wind_source IS 'mast; nacelles, for the mean of the turbines'' anemometers; or weather.';
COMMENT ON COLUMN farm_points.wind_speed_ms IS 'Wind at hub height, at standard air density.';
COMMENT ON COLUMN farm_points.power_kw IS 'The turbines'' sum, or the meter of a farm known only by that.';
COMMENT ON COLUMN farm_points.state IS 'The first that any turbine is in, of curtailed, stopped, iced, bad_data and misaligned; outlier if all are; else normal.';
