"""A resource grid: a rose for each of many points, which holds for the places nearest to it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely import Geometry

from windcore.core.arrays import Floats, Ints
from windcore.core.errors import InputError
from windcore.studies.planning.wind.sectors import (
    FEWEST_SECTORS,
    MOST_SECTORS,
    SUM_TOLERANCE,
    speed_shares,
)

_PLACES_AT_ONCE = 2000
_MOST_SCALE_MS = 30.0
_SHAPE_LIMITS = (0.5, 15.0)
# A place on the line between two cells belongs to the eastern or the northern one.
_NUDGE_M = 1e-4
# Files round their coordinates.
_ROUNDING_M = 1.0


@dataclass(frozen=True, eq=False)
class ResourceGrid:
    """Made by `resource_grid`. The roses are point × sector."""

    points_m: Floats
    probability: Floats
    scale_ms: Floats
    shape: Floats
    elevation_m: Floats | None = None
    # The side of the square about each point. Without it, the points' hull is covered.
    cell_m: float | None = None

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.points_m)

    def cells(self, x_m: Floats, y_m: Floats) -> Ints:
        return np.asarray(self._tree.query(np.column_stack([x_m, y_m]) + _NUDGE_M)[1])

    @cached_property
    def covered(self) -> Geometry:
        """The land for which it has a rose."""
        side_m = self.cell_m or np.median(self._tree.query(self.points_m, 2)[0][:, 1])
        half_m = side_m / 2 + _ROUNDING_M
        lines = np.rint(np.ptp(self.points_m, axis=0) / side_m) + 1
        if self.cell_m and len(self.points_m) < lines.prod():
            corners_m = np.hstack([self.points_m - half_m, self.points_m + half_m])
            return shapely.union_all(shapely.box(*corners_m.T))
        hull = shapely.multipoints(self.points_m).convex_hull
        return hull.buffer(half_m, cap_style="square", join_style="mitre")

    def check_covers(self, area: Geometry, source: str) -> None:
        outside = shapely.difference(area, self.covered)
        if outside.is_empty:
            return
        spans = [
            "x {:.0f} to {:.0f} and y {:.0f} to {:.0f}".format(*np.take(it.bounds, [0, 2, 1, 3]))
            for it in (self.covered.buffer(-_ROUNDING_M, join_style="mitre"), area)
        ]
        if not area.intersects(self.covered):
            raise InputError(
                f"The boundary ({spans[1]}) lies outside {source} ({spans[0]}). Give the "
                "boundary in the grid's own metres, such as UTM, and not in degrees."
            )
        x_m, y_m = outside.representative_point().coords[0]
        raise InputError(
            f"{100 * outside.area / area.area:.2g} % of the land within the boundary, as at "
            f"({x_m:.0f}, {y_m:.0f}), has no wind in {source} ({spans[0]}). Give a wider grid, "
            "draw the boundary in, or put that land in area.no_turbines."
        )


@dataclass(frozen=True)
class LocalRoses:
    """A grid's part in the cases of a climate."""

    grid: ResourceGrid
    # The edges of the climate's speeds, in the grid's own m/s.
    edges_ms: Floats
    # Direction × sector.
    shares: Floats

    def by_sector(self, x_m: Floats, y_m: Floats) -> Floats:
        """Return the time at each speed, as place × sector × speed."""
        grid, cells = self.grid, self.grid.cells(x_m, y_m)
        at_speed = speed_shares(self.edges_ms, grid.scale_ms[cells], grid.shape[cells])
        return np.asarray(grid.probability[cells, :, None] * at_speed)

    def mean_by_sector(self, x_m: Floats, y_m: Floats) -> Floats:
        each = [self.by_sector(x_m[some], y_m[some]).sum(axis=0) for some in batches(len(x_m))]
        return np.asarray(np.sum(each, axis=0) / len(x_m))


def batches(places: int) -> list[slice]:
    """All the places of a large grid at once would fill the memory."""
    return [slice(n, n + _PLACES_AT_ONCE) for n in range(0, places, _PLACES_AT_ONCE)]


def resource_grid(
    x_m: Floats,
    y_m: Floats,
    probability: Floats,
    scale_ms: Floats,
    shape: Floats,
    elevation_m: Floats | None = None,
    cell_m: float | None = None,
    lines: Sequence[int] | None = None,
) -> ResourceGrid:
    """Check a rose for each point. The three are point × sector, or broadcast to it.

    Probabilities are shares. `lines` are the points' lines in a file, for the errors.
    """
    points_m = np.column_stack([x_m, y_m]).astype(float)
    try:
        *roses, _ = np.broadcast_arrays(probability, scale_ms, shape, points_m[:, :1])
        probability, scale_ms, shape = np.array(roses, dtype=float)
    except ValueError:
        raise InputError("the grid's roses do not fit its points. Give one for each.") from None
    if len(points_m) < 2:
        raise InputError("the grid has under two points with wind. Give its rose by hand.")
    if not FEWEST_SECTORS <= (count := probability.shape[1]) <= MOST_SECTORS:
        raise InputError(
            f"the grid has {count} sector(s). Give it {FEWEST_SECTORS} to {MOST_SECTORS}."
        )
    # A sector from which the wind never comes has no law.
    scale_ms, shape = np.where(probability == 0, 1, scale_ms), np.where(probability == 0, 2, shape)
    total, (least, most) = probability.sum(axis=1, keepdims=True), _SHAPE_LIMITS
    is_first = np.zeros((len(points_m), 1), dtype=bool)
    is_first[np.unique(points_m, axis=0, return_index=True)[1]] = True
    for values, sound, fault in (
        (points_m, np.isfinite(points_m), "a coordinate is {:g}"),
        (total, is_first, "this point is given twice"),
        (probability, probability >= 0, "a sector's frequency is {:.1%}"),
        (total, np.abs(total - 1) <= SUM_TOLERANCE + 1e-9, "the frequencies add up to {:.1%}"),
        (scale_ms, (scale_ms > 0) & (scale_ms <= _MOST_SCALE_MS), "a Weibull A is {:g} m/s"),
        (shape, (shape >= least) & (shape <= most), "a Weibull k is {:g}"),
    ):
        if not sound.all():
            n, column = np.argwhere(~sound)[0]
            where = f"line {lines[n]}" if lines else "at ({:.0f}, {:.0f})".format(*points_m[n])
            raise InputError(f"{where}: {fault.format(values[n, column])}. Export the grid again.")
    return ResourceGrid(points_m, probability / total, scale_ms, shape, elevation_m, cell_m)
