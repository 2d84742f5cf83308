CREATE OR REPLACE VIEW turbine_health AS
SELECT farm, turbine, day, compared_hours, vs_own_past_pct, vs_neighbours_pct, neighbours,
    lasting_drop, cp_hours, vs_cp_baseline_pct, cp_drift
FROM store.turbine_health;

COMMENT ON VIEW turbine_health IS 'Each turbine''s energy over 28 days, against its own past and its neighbours.';
COMMENT ON COLUMN turbine_health.farm IS 'The farm''s id.';
COMMENT ON COLUMN turbine_health.turbine IS 'The turbine''s id.';
COMMENT ON COLUMN turbine_health.day IS 'The last of the 28 days.';
COMMENT ON COLUMN turbine_health.compared_hours IS 'Hours of free running in enough wind behind vs_own_past_pct.';
COMMENT ON COLUMN turbine_health.vs_own_past_pct IS 'Energy above (+) or below (-) its past power curve; NULL with too little data.';
COMMENT ON COLUMN turbine_health.vs_neighbours_pct IS 'Energy above (+) or below (-) what its neighbours'' power implies; NULL with too little data.';
COMMENT ON COLUMN turbine_health.neighbours IS 'How many neighbours could be compared.';
COMMENT ON COLUMN turbine_health.lasting_drop IS 'True when both measures, net of the season, are down in both fortnights, or when output has been over 12 % down for four windy days; NULL when the data cannot tell.';
COMMENT ON COLUMN turbine_health.cp_hours IS 'The latest hours of free running at part load, up to 144, behind vs_cp_baseline_pct; NULL without a Cp fit and its hybrid.';
COMMENT ON COLUMN turbine_health.vs_cp_baseline_pct IS 'Median power above (+) or below (-) what the same wind, pitch and rotor speed used to give; NULL with under 48 hours.';
COMMENT ON COLUMN turbine_health.cp_drift IS 'True when that median is down by 3 % in both halves of those hours; NULL when the data cannot tell.';

CREATE OR REPLACE VIEW yaw_offsets AS
SELECT farm, turbine, day, offset_deg, low_deg, high_deg, hours, note
FROM store.yaw_offsets;

COMMENT ON VIEW yaw_offsets IS 'Each turbine''s static yaw offset, from the monthly fit on up to a year of data.';
COMMENT ON COLUMN yaw_offsets.farm IS 'The farm''s id.';
COMMENT ON COLUMN yaw_offsets.turbine IS 'The turbine''s id.';
COMMENT ON COLUMN yaw_offsets.day IS 'Local date on which the fit was in use.';
COMMENT ON COLUMN yaw_offsets.offset_deg IS 'The vane reading at which part-load power peaks; NULL when the data cannot tell.';
COMMENT ON COLUMN yaw_offsets.low_deg IS 'Lower end of the 95 % interval.';
COMMENT ON COLUMN yaw_offsets.high_deg IS 'Upper end of the 95 % interval.';
COMMENT ON COLUMN yaw_offsets.hours IS 'Hours at part load in the fit.';
COMMENT ON COLUMN yaw_offsets.note IS 'Why there is no offset.';

CREATE OR REPLACE VIEW data_quality AS
SELECT farm, turbine, day, expected_intervals, reported_intervals, usable_pct, normal_hours,
    curtailed_hours, bad_data_hours, stopped_hours, iced_hours, misaligned_hours, outlier_hours,
    time_availability_pct, energy_availability_pct
FROM store.data_quality
WHERE turbine IS NOT NULL;

COMMENT ON VIEW data_quality IS 'Each turbine''s daily data quality and availability.';
COMMENT ON COLUMN data_quality.farm IS 'The farm''s id.';
COMMENT ON COLUMN data_quality.turbine IS 'The turbine''s id.';
COMMENT ON COLUMN data_quality.day IS 'Local date.';
COMMENT ON COLUMN data_quality.expected_intervals IS 'Intervals in the day, of 10 minutes or the data''s own step if that is longer.';
COMMENT ON COLUMN data_quality.reported_intervals IS 'Intervals with a SCADA row, even a blank one.';
COMMENT ON COLUMN data_quality.usable_pct IS 'Share of the expected intervals with believable power and wind.';
COMMENT ON COLUMN data_quality.normal_hours IS 'Hours in the state normal.';
COMMENT ON COLUMN data_quality.curtailed_hours IS 'Hours in the state curtailed.';
COMMENT ON COLUMN data_quality.bad_data_hours IS 'Hours in the state bad_data, missing intervals included.';
COMMENT ON COLUMN data_quality.stopped_hours IS 'Hours in the state stopped.';
COMMENT ON COLUMN data_quality.iced_hours IS 'Hours in the state iced.';
COMMENT ON COLUMN data_quality.misaligned_hours IS 'Hours in the state misaligned.';
COMMENT ON COLUMN data_quality.outlier_hours IS 'Hours in the state outlier.';
COMMENT ON COLUMN data_quality.time_availability_pct IS 'Share of the known time in which it was not down; storms and curtailment count as available. NULL when unknown.';
COMMENT ON COLUMN data_quality.energy_availability_pct IS 'Energy made, over that plus the energy lost to stops and deratings; NULL when unknown.';
