CREATE OR REPLACE VIEW energy_losses AS
SELECT farm, turbine, day, evidence AS cause,
    sum(epoch(ends_at) - epoch(starts_at)) / 3600 AS hours,
    sum(lost_mwh ORDER BY starts_at) AS lost_mwh
FROM store.curtailed_energy
GROUP BY farm, turbine, day, evidence, lost_mwh IS NULL
UNION ALL
SELECT farm, turbine, day, deducted_for, NULL, sum(deducted_mwh ORDER BY starts_at)
FROM store.curtailed_energy
WHERE deducted_mwh > 0
GROUP BY farm, turbine, day, deducted_for
UNION ALL
SELECT farm, turbine, day, cause, hours, lost_mwh
FROM store.other_losses
UNION ALL
SELECT farm, turbine, day, 'silent_stop', silent_stop_hours, silent_stop_mwh
FROM store.data_quality
WHERE silent_stop_hours > 0;

COMMENT ON VIEW energy_losses IS 'Every loss at the turbines, each counted once: curtailment, deductions, stops and ice. A turbine can have several rows for a day and cause.';
COMMENT ON COLUMN energy_losses.farm IS 'The farm''s id.';
COMMENT ON COLUMN energy_losses.turbine IS 'The turbine; NULL for a farm known only by its meter.';
COMMENT ON COLUMN energy_losses.day IS 'Local date.';
COMMENT ON COLUMN energy_losses.cause IS 'An evidence or a deducted_for of curtailed_energy, a cause of other_losses, or silent_stop: a stop on record while the data was bad.';
COMMENT ON COLUMN energy_losses.hours IS 'How long it lasted; NULL for a deduction, whose hours are its curtailment''s.';
COMMENT ON COLUMN energy_losses.lost_mwh IS 'Energy lost; NULL when unknown.';
