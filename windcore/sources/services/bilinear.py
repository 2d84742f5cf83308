"""The points of a latitude-longitude grid around a place, and their weights."""

import numpy as np

from windcore.core.arrays import Floats

# Coordinates are often stored in single precision.
_SAME_DEG = 1e-4
# A file cut down to one point serves a farm within a typical cell of it.
_LONE_POINT_DEG = 0.25


def centre_deg(axis_deg: Floats) -> float:
    unwrapped_deg = np.unwrap(axis_deg, period=360)
    return float(unwrapped_deg[0] + unwrapped_deg[-1]) / 2


def weights(axis_deg: Floats, at_deg: float) -> dict[int, float] | None:
    """Return the weight of each neighbouring position on an axis, or None outside the axis.

    The axis may run either way, and may cross or close at any meridian.
    """
    offsets_deg = (axis_deg - at_deg + 180) % 360 - 180
    nearest = int(np.argmin(np.abs(offsets_deg)))
    if abs(offsets_deg[nearest]) <= (_LONE_POINT_DEG if len(axis_deg) == 1 else _SAME_DEG):
        return {nearest: 1.0}
    if offsets_deg.min() > 0 or offsets_deg.max() < 0:
        return None
    below = int(np.argmax(np.where(offsets_deg < 0, offsets_deg, -np.inf)))
    above = int(np.argmin(np.where(offsets_deg > 0, offsets_deg, np.inf)))
    cell_deg = offsets_deg[above] - offsets_deg[below]
    # Wider than a cell, the two are the grid's opposite edges, met round the back of the globe.
    steps_deg = np.abs(np.diff(np.unwrap(axis_deg, period=360)))
    if cell_deg > 1.5 * np.median(steps_deg):
        return None
    share = float(offsets_deg[above] / cell_deg)
    return {below: share, above: 1 - share}
