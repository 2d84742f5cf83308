"""Directions in degrees clockwise from north, saying where the wind comes from."""

import numpy as np

from windcore.core.arrays import Floats


def unit_vector(angle_deg: Floats) -> tuple[Floats, Floats]:
    """Return the east and north parts of a direction."""
    angle_rad = np.radians(angle_deg)
    return np.sin(angle_rad), np.cos(angle_rad)


def direction_deg(east: Floats, north: Floats) -> Floats:
    """Return the direction of a vector, in [0, 360)."""
    # Rounding first keeps a hair west of north from becoming 360.
    return np.asarray(np.round(np.degrees(np.arctan2(east, north)), 9) % 360)


def signed_deg(angle_deg: Floats) -> Floats:
    """Wrap an angle into [-180, 180)."""
    return np.asarray(angle_deg - 360 * np.floor((angle_deg + 180) / 360))
