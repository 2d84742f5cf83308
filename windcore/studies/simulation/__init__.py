"""A small turbine, second by second."""
