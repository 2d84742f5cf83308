"""Where a search may put a turbine, in a form that compiled code can ask."""

import math
from typing import NamedTuple

import numpy as np
import shapely
from numba import njit
from scipy.spatial import KDTree

from windcore.core.arrays import Floats, Ints
from windcore.core.errors import InputError
from windcore.studies.planning.model import Land

_MOST_CELLS = 250_000
_SAMPLE_CELLS = 10_000
_BANDS = 128


class Ground(NamedTuple):
    on_grid: bool
    # Rows of x and y: the grid's allowed centres, or else a sample of the land and its edge.
    spots_m: Floats
    # West, south, east and north.
    bounds_m: Floats
    cell_m: float
    # The spot nearest to each cell, as column × row.
    nearest: Ints
    # The outline's edges as x, y, x, y, listed for each band from south to north.
    edges_m: Floats
    band_starts: Ints
    band_m: float


def ground_of(land: Land, grid_m: float | None) -> Ground:
    if land.buildable.area == 0:
        raise InputError(
            "There is no room for a turbine: the boundary has no area outside the forbidden "
            "zones. Widen the boundary or shrink the zones."
        )
    bounds_m = np.array((land.boundary if grid_m else land.buildable).bounds)
    size_m = bounds_m[2:] - bounds_m[:2]
    cell_m = float(grid_m or max(math.sqrt(size_m.prod() / _SAMPLE_CELLS), 1))
    shape = np.floor(size_m / cell_m) + 1
    if shape.prod() > _MOST_CELLS and grid_m:
        raise InputError(
            f"grid_m = {grid_m:g} makes over {_MOST_CELLS:,} cells. Raise it, or leave it out "
            "to place turbines anywhere."
        )
    cells = np.indices(shape.astype(int).tolist())
    centres_m = bounds_m[:2] + (cells.reshape(2, -1).T + 0.5) * cell_m
    spots_m = centres_m if grid_m else _sample_m(land, centres_m, cell_m)
    spots_m = spots_m[land.allows(*spots_m.T)]
    if not len(spots_m):
        raise InputError(
            f"There is no room for a turbine: no centre of a {grid_m:g} m cell is on allowed "
            "land. Lower grid_m, or leave it out."
            if grid_m
            else "There is no room for a turbine: the allowed land is under a metre wide. "
            "Check that the boundary is in metres."
        )
    nearest = KDTree(spots_m).query(centres_m)[1].reshape(cells.shape[1:]).astype(np.int64)
    band_m = float(size_m[1] / (_BANDS - 1))
    edges_m, starts = _banded_edges(land, bounds_m[1], band_m)
    return Ground(bool(grid_m), spots_m, bounds_m, cell_m, nearest, edges_m, starts, band_m)


def _sample_m(land: Land, centres_m: Floats, cell_m: float) -> Floats:
    """Add the outline to the cells' centres: the best places are often on it, or in a sliver."""
    outline_m = shapely.get_coordinates(shapely.segmentize(land.buildable, cell_m))
    outline_m = outline_m[:: len(outline_m) // _SAMPLE_CELLS + 1]
    around_m = [np.floor(outline_m + shift) for shift in ((0, 0), (0, 1), (1, 0), (1, 1))]
    return np.asarray(np.unique(np.concatenate([centres_m.round(), *around_m]), axis=0))


def _banded_edges(land: Land, south_m: float, band_m: float) -> tuple[Floats, Ints]:
    rings = map(shapely.get_coordinates, shapely.get_rings(shapely.get_parts(land.buildable)))
    edges_m = np.concatenate([np.hstack([ring[:-1], ring[1:]]) for ring in rings])
    first, last = np.sort(((edges_m[:, 1::2] - south_m) / band_m).astype(int)).T
    bands = np.arange(_BANDS)[:, None]
    band, edge = np.nonzero((first <= bands) & (bands <= last))
    return edges_m[edge], np.searchsorted(band, np.arange(_BANDS + 1))


@njit(cache=True, error_model="numpy")
def spot_near(g: Ground, x_m: float, y_m: float) -> int:
    """Return the spot that stands for a place within the bounds."""
    column, row = int((x_m - g.bounds_m[0]) / g.cell_m), int((y_m - g.bounds_m[1]) / g.cell_m)
    return int(g.nearest[min(column, g.nearest.shape[0] - 1), min(row, g.nearest.shape[1] - 1)])


@njit(cache=True, error_model="numpy")
def is_allowed(g: Ground, x_m: float, y_m: float) -> bool:
    """Return `Land.allows`, by counting the edges that a ray to the east crosses."""
    if not g.bounds_m[1] <= y_m <= g.bounds_m[3]:
        return False
    band = int((y_m - g.bounds_m[1]) / g.band_m)
    inside = False
    for e in range(g.band_starts[band], g.band_starts[band + 1]):
        x0, y0 = g.edges_m[e, 0] - x_m, g.edges_m[e, 1] - y_m
        x1, y1 = g.edges_m[e, 2] - x_m, g.edges_m[e, 3] - y_m
        turn = x0 * y1 - x1 * y0
        if turn == 0 and x0 * x1 + y0 * y1 <= 0:
            return True
        if (y0 > 0) != (y1 > 0) and (turn > 0) == (y1 > y0):
            inside = not inside
    return inside


def layout_count(cells: int, turbines: int) -> int:
    """Return the number of ways to put like turbines in a grid's cells."""
    return math.comb(cells, turbines)
