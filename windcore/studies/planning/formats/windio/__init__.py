"""windIO's wind_energy_system, the plant format of IEA Wind Task 37: in and out."""
