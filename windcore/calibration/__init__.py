"""Models fitted to a farm's normal operation."""
