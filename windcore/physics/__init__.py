"""Air, shear and power curves."""
