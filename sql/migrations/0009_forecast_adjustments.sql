-- The way from the sound farm's forecast to a farm's current one.
CREATE TABLE store.forecast_adjustments (
    farm VARCHAR NOT NULL, day DATE NOT NULL, position INTEGER NOT NULL, step VARCHAR NOT NULL,
    energy_mwh DOUBLE NOT NULL, change_mwh DOUBLE, words VARCHAR NOT NULL
);
