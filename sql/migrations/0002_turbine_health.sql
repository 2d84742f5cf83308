CREATE TABLE store.turbine_health (
    farm VARCHAR NOT NULL, day DATE NOT NULL, turbine VARCHAR NOT NULL,
    compared_hours DOUBLE NOT NULL, vs_own_past_pct DOUBLE, vs_neighbours_pct DOUBLE,
    neighbours INTEGER NOT NULL, lasting_drop BOOLEAN
);

CREATE TABLE store.yaw_offsets (
    farm VARCHAR NOT NULL, day DATE NOT NULL, turbine VARCHAR NOT NULL, hours DOUBLE NOT NULL,
    offset_deg DOUBLE, low_deg DOUBLE, high_deg DOUBLE, note VARCHAR
);

CREATE TABLE store.data_quality (
    farm VARCHAR NOT NULL, day DATE NOT NULL, turbine VARCHAR NOT NULL,
    expected_intervals INTEGER NOT NULL, reported_intervals INTEGER NOT NULL,
    usable_pct DOUBLE NOT NULL, normal_hours DOUBLE NOT NULL, curtailed_hours DOUBLE NOT NULL,
    bad_data_hours DOUBLE NOT NULL, stopped_hours DOUBLE NOT NULL, iced_hours DOUBLE NOT NULL,
    misaligned_hours DOUBLE NOT NULL, outlier_hours DOUBLE NOT NULL,
    time_availability_pct DOUBLE, energy_availability_pct DOUBLE
);
