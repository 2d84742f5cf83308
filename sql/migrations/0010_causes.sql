-- The controller's own estimate of what it could have made.
ALTER TABLE store.scada ADD COLUMN possible_kw DOUBLE;
ALTER TABLE store.meter ADD COLUMN possible_kw DOUBLE;

-- The cause as the file gives it, and as windcore reads it. The latter is NULL for the grid.
ALTER TABLE store.event_rows ADD COLUMN cause VARCHAR;
ALTER TABLE store.orders ADD COLUMN cause VARCHAR;

-- What an interval's estimate rested on, and what the operator's own limits took from its loss.
ALTER TABLE store.curtailed_energy ADD COLUMN wind_speed_ms DOUBLE;
ALTER TABLE store.curtailed_energy ADD COLUMN deducted_mwh DOUBLE;
ALTER TABLE store.curtailed_energy ADD COLUMN deducted_for VARCHAR;
ALTER TABLE store.event_parts ADD COLUMN deducted_mwh DOUBLE;

-- A farm with a meter and a mast has states, but no turbine.
ALTER TABLE store.operating_states ALTER COLUMN turbine DROP NOT NULL;

-- The band's edges, in the form of its fitted curve.
ALTER TABLE store.power_bands ADD COLUMN upper_a_kw DOUBLE;
ALTER TABLE store.power_bands ADD COLUMN upper_v0_ms DOUBLE;
ALTER TABLE store.power_bands ADD COLUMN upper_b DOUBLE;
ALTER TABLE store.power_bands ADD COLUMN lower_a_kw DOUBLE;
ALTER TABLE store.power_bands ADD COLUMN lower_v0_ms DOUBLE;
ALTER TABLE store.power_bands ADD COLUMN lower_b DOUBLE;
