"""The height of the ground at any place, from points or a grid."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.interpolate import LinearNDInterpolator, RegularGridInterpolator
from scipy.spatial import KDTree
from shapely import Geometry

from windcore.core.arrays import Floats, Mask
from windcore.core.errors import InputError

# A little below the Dead Sea's shore, and above Everest.
LOWEST_M, HIGHEST_M = -500, 9000
# Scattered points are laid on a grid with this many lines each way.
_GRID_LINES = 200, 600
# Triangles between more points than this take many seconds.
_MOST_SCATTERED = 90_000
# A grid's cells reach beyond their centres, so the heights hold this far out at most.
_RIM_M = 100.0
# Ground is unknown when it is this far from any height, and this many spacings too.
_GAP_M, _GAP_SPACINGS = 250.0, 3
_STEPS_M = 10.0, 50.0


@dataclass(frozen=True, eq=False)
class Terrain:
    """Heights run straight between those given, and stay level beyond the outermost."""

    _grid: RegularGridInterpolator
    _given: KDTree
    # The usual distance from one height to the next.
    spacing_m: float
    # The outline of the heights given, with a rim.
    extent: Geometry

    @classmethod
    def from_rows(cls, rows_m: Floats, what: str = "The terrain") -> "Terrain":
        """Take rows of x, y and height in any order. `what` names them in an error."""
        rows_m = _distinct(np.asarray(rows_m, dtype=float).reshape(-1, 3), what)
        if not spans_an_area(rows_m):
            raise InputError(f"{what} needs three heights that are not in one line. Add more.")
        outline = _outline(rows_m)
        x_m, y_m = np.unique(rows_m[:, 0]), np.unique(rows_m[:, 1])
        if len(x_m) * len(y_m) == len(rows_m):
            grid = RegularGridInterpolator((x_m, y_m), rows_m[:, 2].reshape(len(x_m), -1))
        else:
            rows_m = _thinned(rows_m, outline)
            grid = _gridded(rows_m)
        given = KDTree(rows_m[:, :2])
        some = rows_m[:: len(rows_m) // 1000 + 1, :2]
        spacing_m = float(np.median(given.query(some, 2)[0][:, 1]))
        extent = outline.buffer(min(spacing_m, _RIM_M), join_style="mitre", mitre_limit=1.5)
        shapely.prepare(extent)
        return cls(grid, given, spacing_m, extent)

    def height_m(self, points: Floats) -> Floats:
        x_m, y_m = self._grid.grid
        return np.asarray(self._grid(points.clip((x_m[0], y_m[0]), (x_m[-1], y_m[-1]))))

    def knows(self, points: Floats) -> Mask:
        """Tell the places among the heights from those beyond them, or in a hole."""
        near = self._given.query(points)[0] <= max(_GAP_M, _GAP_SPACINGS * self.spacing_m)
        return np.asarray(near & shapely.intersects_xy(self.extent, *points.T))

    def lengths_m(self, starts: Floats, ends: Floats, steepest: float | None = None) -> Floats:
        """Return the length over the ground of the straight way from each start to its end.

        Where the ground is steeper than `steepest`, the way winds enough to keep to that slope.
        """
        flat_m = np.linalg.norm(ends - starts, axis=1)
        steps = (flat_m // np.clip(self.spacing_m / 2, *_STEPS_M)).astype(int) + 1
        way = np.repeat(np.arange(len(steps)), steps + 1)
        step = np.arange(len(way)) - (np.cumsum(steps + 1) - steps - 1)[way]
        height_m = self.height_m(starts[way] + (step / steps[way])[:, None] * (ends - starts)[way])
        rise_m = abs(np.diff(height_m, prepend=0))
        run_m = np.maximum((flat_m / steps)[way], rise_m / steepest if steepest else 0)
        return np.bincount(way, np.hypot(run_m, rise_m) * (step > 0), len(steps)).astype(float)


def spans_an_area(rows_m: Floats) -> bool:
    return len(rows_m) > 2 and not _outline(rows_m).buffer(-0.1).is_empty


def _outline(rows_m: Floats) -> Geometry:
    return shapely.linestrings(rows_m[:, :2]).convex_hull


def _distinct(rows_m: Floats, what: str) -> Floats:
    """Sort by x and then y, with one row for each place."""
    sound = np.isfinite(rows_m).all(axis=1) & (rows_m[:, 2] >= LOWEST_M)
    if not (sound := sound & (rows_m[:, 2] <= HIGHEST_M)).all():
        x_m, y_m, z_m = rows_m[~sound][0]
        raise InputError(
            f"{what} has a height of {z_m:g} at ({x_m:.0f}, {y_m:.0f}). "
            "Give rows of x, y and height, all in metres."
        )
    rows_m = rows_m[np.lexsort(rows_m.T[::-1])]
    change_m = np.diff(rows_m, axis=0, prepend=np.nan)
    again = (change_m[:, :2] == 0).all(axis=1)
    if (clash := again & (change_m[:, 2] > 1)).any():
        x_m, y_m, _ = rows_m[clash][0]
        raise InputError(f"{what} has two heights at ({x_m:.0f}, {y_m:.0f}). Keep the ground's.")
    return np.asarray(rows_m[~again])


def _thinned(rows_m: Floats, outline: Geometry) -> Floats:
    """Keep one point of a dense survey in each small square."""
    if len(rows_m) <= _MOST_SCATTERED:
        return rows_m
    square = (rows_m[:, :2] // np.sqrt(outline.area / _MOST_SCATTERED)) @ (1, 1j)
    return np.asarray(rows_m[np.unique(square, return_index=True)[1]])


def _gridded(rows_m: Floats) -> RegularGridInterpolator:
    lines = int(np.clip(2 * np.sqrt(len(rows_m)), *_GRID_LINES))
    axes = []
    for given_m in map(np.unique, rows_m.T[:2]):
        even_m = np.linspace(given_m[0], given_m[-1], lines)
        # With lines through them, a few points keep their very heights.
        axes.append(np.union1d(even_m, given_m) if len(given_m) <= lines else even_m)
    nodes = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2)
    # Qhull loses digits on coordinates as large as UTM's.
    corner = nodes[0].copy()
    triangles = LinearNDInterpolator(rows_m[:, :2] - corner, rows_m[:, 2])
    height_m = triangles(nodes - corner)
    beyond = np.isnan(height_m)
    inwards = shapely.shortest_line(_outline(rows_m).buffer(-0.001), shapely.points(nodes[beyond]))
    height_m[beyond] = triangles(shapely.get_coordinates(inwards)[::2] - corner)
    return RegularGridInterpolator(axes, height_m.reshape(len(axes[0]), -1))
