"""A resource grid as the search sees it: cells, each with a factor on the power from each side."""

from typing import NamedTuple

import numpy as np
from numba import njit

from windcore.core.arrays import Floats
from windcore.studies.planning.wind.grid import batches
from windcore.studies.planning.wind.rose import Climate

# Along each axis. A finer grid is thinned.
_MOST_CELLS = 150


class Cells(NamedTuple):
    # The lines between columns, and between rows.
    x_edges_m: Floats
    y_edges_m: Floats
    # A place in each cell, column by column.
    x_m: Floats
    y_m: Floats


def cells_of(climate: Climate, bounds_m: Floats | None) -> Cells:
    """Cut the land along the grids' own lines, so that a turbine has its true rose up to them."""
    points_m = np.vstack([part.grid.points_m for part in climate.local])
    if bounds_m is None:
        bounds_m = np.concatenate([points_m.min(axis=0), points_m.max(axis=0)])
    edges_m, middles_m = [], []
    for axis in range(2):
        lines_m = [np.unique(part.grid.points_m[:, axis]) for part in climate.local]
        cuts_m = np.unique(np.concatenate([(each[1:] + each[:-1]) / 2 for each in lines_m]))
        low_m, high_m = bounds_m[axis], bounds_m[axis + 2]
        cuts_m = cuts_m[(cuts_m > low_m) & (cuts_m <= high_m)]
        edges_m.append(cuts_m[:: len(cuts_m) // _MOST_CELLS + 1].copy())
        ends_m = np.concatenate([[low_m], edges_m[-1], [high_m]])
        middles_m.append((ends_m[1:] + ends_m[:-1]) / 2)
    x_m, y_m = np.meshgrid(*middles_m, indexing="ij")
    return Cells(edges_m[0], edges_m[1], x_m.ravel(), y_m.ravel())


def in_each_cell(climate: Climate, cells: Cells, member: Floats, free_kw: Floats) -> Floats:
    """Return a lone turbine's mean power, as kind × cell × merged direction.

    `member` is merged direction × direction, and `free_kw` is kind × speed.
    """
    mean_kw = np.zeros((len(free_kw), len(cells.x_m), len(member)))
    for part in climate.local:
        for some in batches(len(cells.x_m)):
            by_sector_kw = part.by_sector(cells.x_m[some], cells.y_m[some]) @ free_kw.T
            mean_kw[:, some] += by_sector_kw.transpose(2, 0, 1) @ (member @ part.shares).T
    return mean_kw


@njit(cache=True, error_model="numpy", inline="always")
def cell_at(x_edges_m: Floats, y_edges_m: Floats, x_m: float, y_m: float) -> int:
    return _passed(x_edges_m, x_m) * (len(y_edges_m) + 1) + _passed(y_edges_m, y_m)


@njit(cache=True, error_model="numpy", inline="always")
def _passed(edges_m: Floats, at_m: float) -> int:
    """Return how many edges lie at or before a place. Numba is slow to compile `searchsorted`."""
    low, high = 0, len(edges_m)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if edges_m[middle] <= at_m else (low, middle)
    return low
