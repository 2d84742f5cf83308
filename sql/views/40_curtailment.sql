CREATE OR REPLACE VIEW curtailed_energy AS
SELECT farm, turbine, day, starts_at, ends_at, evidence, method, produced_mwh, possible_mwh,
    lost_mwh, flag, model_version, wind_speed_ms, deducted_mwh, deducted_for
FROM store.curtailed_energy;

COMMENT ON VIEW curtailed_energy IS 'Energy lost to curtailment at the turbines, by interval. Each row has one method, so sums count nothing twice.';
COMMENT ON COLUMN curtailed_energy.farm IS 'The farm''s id.';
COMMENT ON COLUMN curtailed_energy.turbine IS 'The turbine; NULL for a farm known only by its meter.';
COMMENT ON COLUMN curtailed_energy.day IS 'Local date.';
COMMENT ON COLUMN curtailed_energy.starts_at IS 'Start of the interval.';
COMMENT ON COLUMN curtailed_energy.ends_at IS 'End of the interval.';
COMMENT ON COLUMN curtailed_energy.evidence IS 'order or setpoint, which can be invoiced; or detected, which cannot.';
COMMENT ON COLUMN curtailed_energy.method IS 'The method that gave the possible energy; NULL when none applied.';
COMMENT ON COLUMN curtailed_energy.produced_mwh IS 'Energy produced.';
COMMENT ON COLUMN curtailed_energy.possible_mwh IS 'Energy that the wind would have given.';
COMMENT ON COLUMN curtailed_energy.lost_mwh IS 'Possible less produced, never below zero; NULL when unknown.';
COMMENT ON COLUMN curtailed_energy.flag IS 'Why the loss is unknown, or the farm''s chosen method was not used.';
COMMENT ON COLUMN curtailed_energy.model_version IS 'The version of windcore and the day of the fit.';
COMMENT ON COLUMN curtailed_energy.wind_speed_ms IS 'The turbine''s own wind, else its neighbours'', else the mast''s, else the weather''s.';
COMMENT ON COLUMN curtailed_energy.deducted_mwh IS 'What the operator''s own limits would have cost anyway. It is in neither possible_mwh nor lost_mwh.';
COMMENT ON COLUMN curtailed_energy.deducted_for IS 'The cause of that limit: market, noise, bat, shadow, derating, operator, or recurring for one that was learned.';

CREATE OR REPLACE VIEW curtailment_methods AS
SELECT farm, turbine, day, starts_at, ends_at, evidence, method, produced_mwh, possible_mwh,
    lost_mwh
FROM store.curtailed_by_method;

COMMENT ON VIEW curtailment_methods IS 'The same intervals by every method that applies. Sum one method at a time.';
COMMENT ON COLUMN curtailment_methods.farm IS 'The farm''s id.';
COMMENT ON COLUMN curtailment_methods.turbine IS 'The turbine; NULL for a farm known only by its meter.';
COMMENT ON COLUMN curtailment_methods.day IS 'Local date.';
COMMENT ON COLUMN curtailment_methods.starts_at IS 'Start of the interval.';
COMMENT ON COLUMN curtailment_methods.ends_at IS 'End of the interval.';
COMMENT ON COLUMN curtailment_methods.evidence IS 'order or setpoint, which can be invoiced; or detected, which cannot.';
COMMENT ON COLUMN curtailment_methods.method IS 'The method.';
COMMENT ON COLUMN curtailment_methods.produced_mwh IS 'Energy produced.';
COMMENT ON COLUMN curtailment_methods.possible_mwh IS 'Energy that the wind would have given.';
COMMENT ON COLUMN curtailment_methods.lost_mwh IS 'Possible less produced, never below zero; NULL when unknown.';

CREATE OR REPLACE VIEW curtailment_events AS
WITH parts AS (
    SELECT *, starts_at IS DISTINCT FROM lag(ends_at) OVER in_time AS opens_event
    FROM store.event_parts
    WINDOW in_time AS (PARTITION BY farm, evidence ORDER BY starts_at)
), numbered AS (
    SELECT *, count_if(opens_event) OVER (PARTITION BY farm, evidence ORDER BY starts_at) AS event
    FROM parts
)
SELECT farm, min(starts_at) AS starts_at, max(ends_at) AS ends_at, evidence,
    sum(lost_mwh ORDER BY day) AS lost_mwh,
    sum(lost_p05_mwh ORDER BY day) AS lost_p05_mwh,
    sum(lost_p95_mwh ORDER BY day) AS lost_p95_mwh,
    min(trials) AS trials, sum(unknown_intervals)::BIGINT AS unknown_intervals,
    sum(deducted_mwh ORDER BY day) AS deducted_mwh
FROM numbered
GROUP BY farm, evidence, event;

COMMENT ON VIEW curtailment_events IS 'Unbroken spells of curtailment, with an interval around the loss.';
COMMENT ON COLUMN curtailment_events.farm IS 'The farm''s id.';
COMMENT ON COLUMN curtailment_events.starts_at IS 'Start of its first interval.';
COMMENT ON COLUMN curtailment_events.ends_at IS 'End of its last.';
COMMENT ON COLUMN curtailment_events.evidence IS 'order or setpoint, which can be invoiced; or detected, which cannot.';
COMMENT ON COLUMN curtailment_events.lost_mwh IS 'Energy lost, in the intervals where it is known.';
COMMENT ON COLUMN curtailment_events.lost_p05_mwh IS 'The loss is above this with 95 % probability.';
COMMENT ON COLUMN curtailment_events.lost_p95_mwh IS 'The loss is below this with 95 % probability.';
COMMENT ON COLUMN curtailment_events.trials IS 'Synthetic events behind the interval. 0 means too few: the interval is then a wide guess. NULL where it comes from the censored fit instead.';
COMMENT ON COLUMN curtailment_events.unknown_intervals IS 'Turbine intervals whose loss is not known, and is left out.';
COMMENT ON COLUMN curtailment_events.deducted_mwh IS 'What the operator''s own limits would have cost anyway. It is not in lost_mwh.';

CREATE OR REPLACE VIEW curtailment_months AS
WITH parts AS (
    SELECT *, least(shared_mwh, lost_mwh - lost_p05_mwh) AS shared_below_mwh,
        least(shared_mwh, lost_p95_mwh - lost_mwh) AS shared_above_mwh
    FROM store.event_parts
), months AS (
    SELECT farm, date_trunc('month', day)::DATE AS month, evidence,
        sum(lost_mwh ORDER BY starts_at) AS total_mwh,
        -- What recurs adds up; the rest adds in squares.
        sqrt(sum(shared_below_mwh) ** 2
            + sum((lost_mwh - lost_p05_mwh) ** 2 - shared_below_mwh ** 2)) AS below_mwh,
        sqrt(sum(shared_above_mwh) ** 2
            + sum((lost_p95_mwh - lost_mwh) ** 2 - shared_above_mwh ** 2)) AS above_mwh,
        sum(unknown_intervals)::BIGINT AS unknown_intervals
    FROM parts
    GROUP BY ALL
)
SELECT farm, month, evidence, total_mwh AS lost_mwh,
    total_mwh - round(below_mwh, 9) AS lost_p05_mwh,
    total_mwh + round(above_mwh, 9) AS lost_p95_mwh, unknown_intervals, days_not_run
FROM months
LEFT JOIN month_coverage USING (farm, month);

COMMENT ON VIEW curtailment_months IS 'Each local month''s loss, with an interval that allows for errors which recur.';
COMMENT ON COLUMN curtailment_months.farm IS 'The farm''s id.';
COMMENT ON COLUMN curtailment_months.month IS 'First day of the local month.';
COMMENT ON COLUMN curtailment_months.evidence IS 'order or setpoint, which can be invoiced; or detected, which cannot.';
COMMENT ON COLUMN curtailment_months.lost_mwh IS 'Energy lost, in the intervals where it is known.';
COMMENT ON COLUMN curtailment_months.lost_p05_mwh IS 'The loss is above this with 95 % probability.';
COMMENT ON COLUMN curtailment_months.lost_p95_mwh IS 'The loss is below this with 95 % probability.';
COMMENT ON COLUMN curtailment_months.unknown_intervals IS 'Turbine intervals whose loss is not known, and is left out.';
COMMENT ON COLUMN curtailment_months.days_not_run IS 'Days of the month up to yesterday that have not been run, and are left out.';

CREATE OR REPLACE VIEW method_errors AS
SELECT farm, day, method, turbines, trials, bias_pct, error_pct
FROM store.method_errors;

COMMENT ON VIEW method_errors IS 'How each method did on synthetic four-hour stops, laid over the farm''s windy free running in the 40 days before.';
COMMENT ON COLUMN method_errors.farm IS 'The farm''s id.';
COMMENT ON COLUMN method_errors.day IS 'Local date.';
COMMENT ON COLUMN method_errors.method IS 'The method.';
COMMENT ON COLUMN method_errors.turbines IS 'How many turbines each stop covered: all, or half for a method that needs free ones.';
COMMENT ON COLUMN method_errors.trials IS 'The number of stops.';
COMMENT ON COLUMN method_errors.bias_pct IS 'Total estimate over total truth, less 100 %.';
COMMENT ON COLUMN method_errors.error_pct IS 'The stops'' absolute errors over their total truth.';

CREATE OR REPLACE VIEW other_losses AS
SELECT farm, turbine, day, cause, hours, lost_mwh
FROM store.other_losses;

COMMENT ON VIEW other_losses IS 'Energy lost each day to stops, to ice and to the operator''s own limits, by cause. It is never part of curtailed_energy.';
COMMENT ON COLUMN other_losses.farm IS 'The farm''s id.';
COMMENT ON COLUMN other_losses.turbine IS 'The turbine; NULL for a farm known only by its meter.';
COMMENT ON COLUMN other_losses.day IS 'Local date.';
COMMENT ON COLUMN other_losses.cause IS 'outage (on record), status_stop, storm, unexplained_stop or icing; or an own limit''s cause: market, noise, bat, shadow, derating or operator.';
COMMENT ON COLUMN other_losses.hours IS 'How long it lasted.';
COMMENT ON COLUMN other_losses.lost_mwh IS 'Possible less produced; NULL when the wind is not known.';
