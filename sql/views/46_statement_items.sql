CREATE OR REPLACE VIEW statement_subtotals AS
SELECT month, farm, revision, evidence, count(*) AS events, round(sum(lost_mwh), 6) AS lost_mwh,
    CASE WHEN count(value_eur) = count(lost_mwh) THEN round(sum(value_eur), 2) END AS value_eur
FROM store.statement_lines
GROUP BY month, farm, revision, evidence;

COMMENT ON VIEW statement_subtotals IS 'Each revision''s total, split into what orders and what setpoints took.';
COMMENT ON COLUMN statement_subtotals.month IS 'First day of the local month.';
COMMENT ON COLUMN statement_subtotals.farm IS 'The farm''s id.';
COMMENT ON COLUMN statement_subtotals.revision IS 'Counts from 1 within the month, over all farms.';
COMMENT ON COLUMN statement_subtotals.evidence IS 'order or setpoint.';
COMMENT ON COLUMN statement_subtotals.events IS 'The number of events.';
COMMENT ON COLUMN statement_subtotals.lost_mwh IS 'Energy lost at the meter, in the intervals where it is known.';
COMMENT ON COLUMN statement_subtotals.value_eur IS 'The energy''s value; NULL when a price is missing.';

CREATE OR REPLACE VIEW statement_intervals AS
SELECT month, farm, revision, event_starts_at, evidence, turbine, starts_at, ends_at, order_ids,
    farm_limit_kw, turbine_limit_kw, wind_speed_ms, method, produced_mwh, possible_mwh,
    at_turbines_mwh, loss_factor, round(at_turbines_mwh * loss_factor, 9) AS lost_mwh,
    price_eur_mwh,
    CASE WHEN at_turbines_mwh = 0 THEN 0
        ELSE round(at_turbines_mwh * loss_factor * price_eur_mwh, 6) END AS value_eur,
    deducted_mwh, deducted_for, flag
FROM store.statement_intervals;

COMMENT ON VIEW statement_intervals IS 'Every interval behind each revision of the statements, as it was issued. Sum one revision at a time.';
COMMENT ON COLUMN statement_intervals.month IS 'First day of the local month.';
COMMENT ON COLUMN statement_intervals.farm IS 'The farm''s id.';
COMMENT ON COLUMN statement_intervals.revision IS 'Counts from 1 within the month, over all farms.';
COMMENT ON COLUMN statement_intervals.event_starts_at IS 'Start of its event: see statement_history.';
COMMENT ON COLUMN statement_intervals.evidence IS 'order or setpoint.';
COMMENT ON COLUMN statement_intervals.turbine IS 'The turbine; NULL for the farm as a whole.';
COMMENT ON COLUMN statement_intervals.starts_at IS 'Start of the interval.';
COMMENT ON COLUMN statement_intervals.ends_at IS 'End of the interval.';
COMMENT ON COLUMN statement_intervals.order_ids IS 'The ids of the grid''s orders in force, where their file gives ids.';
COMMENT ON COLUMN statement_intervals.farm_limit_kw IS 'The lowest limit that they put on the whole farm.';
COMMENT ON COLUMN statement_intervals.turbine_limit_kw IS 'The lowest limit that they put on this turbine.';
COMMENT ON COLUMN statement_intervals.wind_speed_ms IS 'As in curtailed_energy.';
COMMENT ON COLUMN statement_intervals.method IS 'The method that gave the possible energy.';
COMMENT ON COLUMN statement_intervals.produced_mwh IS 'Energy produced at the turbine.';
COMMENT ON COLUMN statement_intervals.possible_mwh IS 'Energy that it could have made but for the order or setpoint.';
COMMENT ON COLUMN statement_intervals.at_turbines_mwh IS 'Possible less produced, never below zero; NULL when unknown.';
COMMENT ON COLUMN statement_intervals.loss_factor IS 'Energy at the meter over energy at the turbines; 1 where it was not measured.';
COMMENT ON COLUMN statement_intervals.lost_mwh IS 'Energy lost at the meter: at_turbines_mwh times loss_factor.';
COMMENT ON COLUMN statement_intervals.price_eur_mwh IS 'The tariff, or the interval''s day-ahead price.';
COMMENT ON COLUMN statement_intervals.value_eur IS 'lost_mwh times the price.';
COMMENT ON COLUMN statement_intervals.deducted_mwh IS 'What the operator''s own limits would have cost anyway, at the turbine. It is already out of possible_mwh.';
COMMENT ON COLUMN statement_intervals.deducted_for IS 'The cause of that limit, as in curtailed_energy.';
COMMENT ON COLUMN statement_intervals.flag IS 'Why the loss is unknown, or the farm''s chosen method was not used.';

CREATE OR REPLACE VIEW statement_orders AS
SELECT month, farm, revision, event_starts_at, id, turbine, starts_at, ends_at, limit_kw, reason
FROM store.statement_orders;

COMMENT ON VIEW statement_orders IS 'The grid''s orders behind each revision of the statements, as they stood then.';
COMMENT ON COLUMN statement_orders.month IS 'First day of the local month.';
COMMENT ON COLUMN statement_orders.farm IS 'The farm''s id.';
COMMENT ON COLUMN statement_orders.revision IS 'Counts from 1 within the month, over all farms.';
COMMENT ON COLUMN statement_orders.event_starts_at IS 'Start of its event: see statement_history.';
COMMENT ON COLUMN statement_orders.id IS 'The order''s id, if its file gives one.';
COMMENT ON COLUMN statement_orders.turbine IS 'The turbine, or NULL for the whole farm.';
COMMENT ON COLUMN statement_orders.starts_at IS 'Start of the order, or of its event if that is later.';
COMMENT ON COLUMN statement_orders.ends_at IS 'End of the order, or of its event if that is earlier.';
COMMENT ON COLUMN statement_orders.limit_kw IS 'The most that might be produced.';
COMMENT ON COLUMN statement_orders.reason IS 'The reason, as the source gives it.';

CREATE OR REPLACE VIEW statement_deductions AS
SELECT month, farm, revision, event_starts_at, evidence, deducted_for,
    round(sum(deducted_mwh), 6) AS deducted_mwh
FROM store.statement_intervals
WHERE deducted_mwh > 0
GROUP BY month, farm, revision, event_starts_at, evidence, deducted_for;

COMMENT ON VIEW statement_deductions IS 'What each revision of the statements left out, since the operator''s own limits would have cost it anyway.';
COMMENT ON COLUMN statement_deductions.month IS 'First day of the local month.';
COMMENT ON COLUMN statement_deductions.farm IS 'The farm''s id.';
COMMENT ON COLUMN statement_deductions.revision IS 'Counts from 1 within the month, over all farms.';
COMMENT ON COLUMN statement_deductions.event_starts_at IS 'Start of its event: see statement_history.';
COMMENT ON COLUMN statement_deductions.evidence IS 'order or setpoint.';
COMMENT ON COLUMN statement_deductions.deducted_for IS 'The cause of the limit, as in curtailed_energy.';
COMMENT ON COLUMN statement_deductions.deducted_mwh IS 'The energy, at the turbines. It is already out of the event''s loss.';

CREATE OR REPLACE VIEW statement_errors AS
SELECT month, farm, revision, method, measured_on, trials, bias_pct, error_pct
FROM store.statement_errors;

COMMENT ON VIEW statement_errors IS 'The measured error of each method that a revision of the statements used, from method_errors.';
COMMENT ON COLUMN statement_errors.month IS 'First day of the local month.';
COMMENT ON COLUMN statement_errors.farm IS 'The farm''s id.';
COMMENT ON COLUMN statement_errors.revision IS 'Counts from 1 within the month, over all farms.';
COMMENT ON COLUMN statement_errors.method IS 'The method.';
COMMENT ON COLUMN statement_errors.measured_on IS 'The day of the latest measurement up to the method''s last use in the month; NULL when there is none.';
COMMENT ON COLUMN statement_errors.trials IS 'The number of synthetic stops.';
COMMENT ON COLUMN statement_errors.bias_pct IS 'Total estimate over total truth, less 100 %.';
COMMENT ON COLUMN statement_errors.error_pct IS 'The stops'' absolute errors over their total truth.';
