"""The released path of `energy`. Planning itself is in `windcore.studies.planning`."""
