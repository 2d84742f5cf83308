"""How a sector's wind is shared among the speeds and the directions of a climate."""

import numpy as np

from windcore.core.arrays import Floats

FEWEST_SECTORS, MOST_SECTORS = 4, 72
# Printed roses are rounded, and often leave out the calms.
SUM_TOLERANCE = 0.05


def speed_shares(edges_ms: Floats, scale_ms: Floats, shape: Floats) -> Floats:
    """Return each Weibull law's time between the edges, along a new last axis."""
    return np.asarray(-np.diff(np.exp(-((edges_ms / scale_ms[..., None]) ** shape[..., None]))))


def direction_shares(direction_deg: Floats, centres_deg: Floats) -> Floats:
    """Return direction × sector: how much of each sector lies in each direction's arc.

    Both are evenly spaced round the compass.
    """
    arc_deg, width_deg = 360 / len(direction_deg), 360 / len(centres_deg)
    apart_deg = np.abs((direction_deg[:, None] - centres_deg + 180) % 360 - 180)
    common_deg = ((arc_deg + width_deg) / 2 - apart_deg).clip(0, min(arc_deg, width_deg))
    return np.asarray(common_deg / width_deg)
