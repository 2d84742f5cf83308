CREATE OR REPLACE VIEW operating_states AS
SELECT farm, turbine, day, starts_at, ends_at, state, evidence
FROM store.operating_states;

COMMENT ON VIEW operating_states IS 'Each turbine interval''s state.';
COMMENT ON COLUMN operating_states.farm IS 'The farm''s id.';
COMMENT ON COLUMN operating_states.turbine IS 'The turbine; NULL for a farm with a meter and a mast.';
COMMENT ON COLUMN operating_states.day IS 'Local date.';
COMMENT ON COLUMN operating_states.starts_at IS 'Start of the interval.';
COMMENT ON COLUMN operating_states.ends_at IS 'End of the interval.';
COMMENT ON COLUMN operating_states.state IS 'normal, curtailed, bad_data, stopped, iced, misaligned or outlier.';
COMMENT ON COLUMN operating_states.evidence IS 'What showed the state: order, setpoint, own_limit, own_rule or detected for a curtailment; outage, status, storm or detected for a stop.';

CREATE OR REPLACE VIEW calibrations AS
SELECT farm, day, mu, window_hours, loss_factor, nacelle_bias_pct, nacelle_bias_sd_pct
FROM store.calibrations;

COMMENT ON VIEW calibrations IS 'Each farm''s daily factors.';
COMMENT ON COLUMN calibrations.farm IS 'The farm''s id.';
COMMENT ON COLUMN calibrations.day IS 'The last day of data in the fit.';
COMMENT ON COLUMN calibrations.mu IS 'Real power over the power of the fixed curves, by least squares.';
COMMENT ON COLUMN calibrations.window_hours IS 'How far back the fit reached; NULL when data was too thin and mu is 1.';
COMMENT ON COLUMN calibrations.loss_factor IS 'The meter''s energy over the turbines'' sum; NULL without both.';
COMMENT ON COLUMN calibrations.nacelle_bias_pct IS 'How much higher the anemometers read while curtailed; 0 until past events show it.';
COMMENT ON COLUMN calibrations.nacelle_bias_sd_pct IS 'The standard deviation of that figure, which widens the intervals around losses.';

CREATE OR REPLACE VIEW power_models AS
SELECT farm, turbine, day, model, in_use, holdout_rmse_kw, parameters::JSON AS parameters, note
FROM store.power_models;

COMMENT ON VIEW power_models IS 'Each turbine''s power models, as recalibrated each night.';
COMMENT ON COLUMN power_models.farm IS 'The farm''s id.';
COMMENT ON COLUMN power_models.turbine IS 'The turbine; NULL for a farm known only by its meter.';
COMMENT ON COLUMN power_models.day IS 'The last day of data in the fit.';
COMMENT ON COLUMN power_models.model IS 'curve (the fixed one), bins or gp, which read only the air; or cp, gp_published or gp_hybrid, which read pitch and rotor speed too.';
COMMENT ON COLUMN power_models.in_use IS 'True for the model that gives possible power.';
COMMENT ON COLUMN power_models.holdout_rmse_kw IS 'Error on the last week''s normal rows, before the model saw them.';
COMMENT ON COLUMN power_models.parameters IS 'The fitted values.';
COMMENT ON COLUMN power_models.note IS 'Why the model is missing or not in use; for cp, also the coefficients that sit on a bound.';

CREATE OR REPLACE VIEW production AS
SELECT farm, day, starts_at, ends_at, produced_kw, uncurtailed_kw, basis
FROM store.production;

COMMENT ON VIEW production IS 'Each farm''s output by market period: what forecasts are scored against.';
COMMENT ON COLUMN production.farm IS 'The farm''s id.';
COMMENT ON COLUMN production.day IS 'Local date.';
COMMENT ON COLUMN production.starts_at IS 'Start of the interval.';
COMMENT ON COLUMN production.ends_at IS 'End of the interval.';
COMMENT ON COLUMN production.produced_kw IS 'Power at the meter; NULL when unknown.';
COMMENT ON COLUMN production.uncurtailed_kw IS 'The same, with curtailment on record added back.';
COMMENT ON COLUMN production.basis IS 'meter, or turbines for their sum times the loss factor.';
