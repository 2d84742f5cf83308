CREATE OR REPLACE VIEW curtailed_energy AS
SELECT farm, turbine, day, starts_at, ends_at, evidence, method, produced_mwh, possible_mwh,
    lost_mwh
FROM store.curtailed_energy;

COMMENT ON VIEW curtailed_energy IS 'Energy lost to curtailment, by turbine and interval. Each row has one method, so sums count nothing twice.';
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
    sum(lost_p95_mwh ORDER BY day) AS lost_p95_mwh
FROM numbered
GROUP BY farm, evidence, event;

COMMENT ON VIEW curtailment_events IS 'Unbroken spells of curtailment, with an interval around the loss.';
COMMENT ON COLUMN curtailment_events.farm IS 'The farm''s id.';
COMMENT ON COLUMN curtailment_events.starts_at IS 'Start of the first curtailed interval.';
COMMENT ON COLUMN curtailment_events.ends_at IS 'End of the last.';
COMMENT ON COLUMN curtailment_events.evidence IS 'order or setpoint, which can be invoiced; or detected, which cannot.';
COMMENT ON COLUMN curtailment_events.lost_mwh IS 'Energy lost.';
COMMENT ON COLUMN curtailment_events.lost_p05_mwh IS 'The loss is above this with 95 % probability.';
COMMENT ON COLUMN curtailment_events.lost_p95_mwh IS 'The loss is below this with 95 % probability.';
