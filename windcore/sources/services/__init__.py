"""Weather that does not come as a table: Open-Meteo, NetCDF and GRIB."""
