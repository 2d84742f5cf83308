"""The edge of the allowed land, in a form that tells a descent the way back to it."""

from typing import NamedTuple

import numpy as np
import shapely
from numba import njit
from scipy.spatial import KDTree

from windcore.core.arrays import Floats, Ints
from windcore.studies.planning.model import Land
from windcore.studies.planning.search.ground import Ground, ground_of, is_allowed

# Kept from the edge and beyond the spacing, so that rounding to the centimetre breaks neither.
MARGIN_M = 0.025


class Outline(NamedTuple):
    # The allowed land, less the margin.
    ground: Ground
    # Short edges as x, y, x, y, in order round each ring.
    edges_m: Floats
    # The edge before each, and the one after.
    neighbours: Ints
    # An edge near to each of the ground's cells, as column × row.
    near: Ints


def outline_of(land: Land) -> Outline:
    inner = Land(land.buildable.buffer(-MARGIN_M, join_style="mitre"))
    ground = ground_of(inner, None)
    parts = shapely.get_parts(shapely.segmentize(inner.buildable, ground.cell_m))
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(parts)]
    edges_m = np.concatenate([np.hstack([ring[:-1], ring[1:]]) for ring in rings])
    numbers = np.split(np.arange(len(edges_m)), np.cumsum([len(ring) - 1 for ring in rings])[:-1])
    neighbours = np.concatenate([np.c_[np.roll(each, 1), np.roll(each, -1)] for each in numbers])
    cells = np.moveaxis(np.indices(ground.nearest.shape), 0, -1)
    centres_m = ground.bounds_m[:2] + (cells + 0.5) * ground.cell_m
    near = KDTree((edges_m[:, :2] + edges_m[:, 2:]) / 2).query(centres_m)[1]
    return Outline(ground, edges_m, neighbours, np.asarray(near, dtype=np.int64))


@njit(cache=True, error_model="numpy")
def overstep_m(outline: Outline, x_m: float, y_m: float) -> tuple[float, float]:
    """Return how far east and north a place is of the nearest allowed one."""
    g, edges_m = outline.ground, outline.edges_m
    if is_allowed(g, x_m, y_m):
        return 0.0, 0.0
    column = min(max((x_m - g.bounds_m[0]) / g.cell_m, 0.0), outline.near.shape[0] - 1.0)
    row = min(max((y_m - g.bounds_m[1]) / g.cell_m, 0.0), outline.near.shape[1] - 1.0)
    first = outline.near[int(column), int(row)]
    least_m2, east_m, north_m = np.inf, 0.0, 0.0
    # Walk each way along the ring, for as long as it comes nearer.
    for way in range(2):
        e = outline.neighbours[first, way] if way else first
        while True:
            x0, y0 = x_m - edges_m[e, 0], y_m - edges_m[e, 1]
            x1, y1 = edges_m[e, 2] - edges_m[e, 0], edges_m[e, 3] - edges_m[e, 1]
            along = min(max((x0 * x1 + y0 * y1) / (x1**2 + y1**2 + 1e-18), 0.0), 1.0)
            x0, y0 = x0 - along * x1, y0 - along * y1
            if not x0**2 + y0**2 < least_m2:
                break
            least_m2, east_m, north_m = x0**2 + y0**2, x0, y0
            e = outline.neighbours[e, way]
    return east_m, north_m


@njit(cache=True, error_model="numpy")
def bring_inside(outline: Outline, rows: Floats) -> None:
    """Move the rows that are outside to the edge, in place."""
    for n in range(len(rows)):
        east_m, north_m = overstep_m(outline, rows[n, 0], rows[n, 1])
        rows[n, 0] -= east_m
        rows[n, 1] -= north_m
