-- Sunshine, for the demand of customers with solar panels.
ALTER TABLE store.weather ADD COLUMN irradiance_w_m2 DOUBLE;
