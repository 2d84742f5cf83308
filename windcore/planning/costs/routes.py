"""Shortest ways around forbidden zones. They are straight, and bend only at a zone's corners."""

import numpy as np
import shapely
from scipy.sparse.csgraph import shortest_path
from shapely import Geometry, LineString

from windcore.arrays import Floats, Mask

# A way may run along a zone's edge, and a turbine stand on it, whatever the rounding.
_SLACK_M = 0.01
# A zone drawn as a line, such as a stream, is this wide on each side.
_LINE_WIDTH_M = 0.5
# SciPy reads a length near zero as no edge at all.
SHORTEST_EDGE_M = 1e-6


class Router:
    """A visibility graph. Points are rows of x and y; a length is infinite where no way exists."""

    def __init__(self, zone: Geometry) -> None:
        self.zone = _as_area(zone)
        self._core = self.zone.buffer(-_SLACK_M, join_style="mitre")
        shapely.prepare(self._core)
        self.corners, self._before, self._after = _corners(self.zone)
        sight_m = np.full((len(self.corners),) * 2, np.inf)
        grazes = np.array([self._grazes(c) for c in self.corners], bool).reshape(sight_m.shape)
        i, j = np.nonzero(np.triu(grazes & grazes.T, 1))
        sight_m[i, j] = self.straight_m(self.corners[i], self.corners[j]) + SHORTEST_EDGE_M
        self.between_m, self._previous = shortest_path(
            sight_m, "D", directed=False, return_predecessors=True
        )

    def bars(self, points: Floats) -> Mask:
        return np.asarray(shapely.intersects_xy(self._core, *points.T))

    def straight_m(self, starts: Floats, ends: Floats) -> Floats:
        """Return the length of each straight way, pairing starts and ends as NumPy does."""
        pairs = np.stack(np.broadcast_arrays(starts, ends), axis=-2)
        length_m = np.linalg.norm(starts - ends, axis=-1)
        if self._core.is_empty or not pairs.size:
            return np.asarray(length_m)
        barred = shapely.intersects(self._core, shapely.linestrings(pairs))
        return np.where(barred, np.inf, length_m)

    def sight_m(self, point: Floats) -> Floats:
        """Return the length to each corner at which a way from the point could first bend."""
        length_m = np.full(len(self.corners), np.inf)
        useful = self._grazes(point)
        length_m[useful] = self.straight_m(point, self.corners[useful])
        return length_m

    def reach_m(self, point: Floats) -> Floats:
        """Return the length of the way to each corner, for going on around it."""
        sight_m = self.sight_m(point)
        seen = np.isfinite(sight_m)
        return np.asarray((sight_m[seen, None] + self.between_m[seen]).min(axis=0, initial=np.inf))

    def lengths_m(self, starts: Floats, ends: Floats) -> Floats:
        """Return the length of the shortest way, start × end."""
        length_m = self.straight_m(starts[:, None], ends[None])
        barred = np.isinf(length_m)
        sights_m = np.full((len(ends), len(self.corners)), np.inf)
        for j in np.flatnonzero(barred.any(axis=0)):
            sights_m[j] = self.sight_m(ends[j])
        for i in np.flatnonzero(barred.any(axis=1)):
            around_m = self.reach_m(starts[i]) + sights_m[barred[i]]
            length_m[i, barred[i]] = around_m.min(axis=1, initial=np.inf)
        return length_m

    def way(self, start: Floats, end: Floats) -> LineString:
        """Return the shortest way between two points that have one."""
        if np.isfinite(self.straight_m(start, end)):
            return LineString([start, end])
        total_m = self.sight_m(start)[:, None] + self.between_m + self.sight_m(end)
        first, last = np.unravel_index(total_m.argmin(), total_m.shape)
        bends = [first]
        while bends[-1] != last:
            bends.append(self._previous[last, bends[-1]])
        return LineString([start, *self.corners[bends], end])

    def _grazes(self, point: Floats) -> Mask:
        """Tell the corners whose two sides lie on one hand of the line from a point."""
        heading = self.corners - point
        before_m, after_m = (_cross(side, heading) for side in (self._before, self._after))
        along = np.minimum(abs(before_m), abs(after_m)) <= 2 * _SLACK_M
        return np.asarray((before_m * after_m >= 0) | along)


class Destination:
    """Lines or points, such as a main road, that a way may join anywhere."""

    def __init__(self, router: Router, target: Geometry) -> None:
        self._router = router
        parts = _parts(target)
        areas = shapely.get_dimensions(parts) == 2
        parts[areas] = shapely.boundary(parts[areas])
        barred = router.zone.buffer(-_SLACK_M / 2, join_style="mitre")
        pieces = [np.empty((0, 2, 2))]
        for part in _parts(shapely.difference(parts, barred)):
            xy = shapely.get_coordinates(part)
            pieces.append(np.stack([xy[:-1], xy[1:]] if len(xy) > 1 else [xy, xy], axis=1))
        self._starts, ends = np.concatenate(pieces).transpose(1, 0, 2)
        self._steps = ends - self._starts
        self._from_corners = [self._in_sight(corner) for corner in router.corners]
        self._from_corners_m = np.array([length_m for length_m, _ in self._from_corners])

    def nearest(self, point: Floats) -> tuple[float, Floats]:
        """Return the length of the shortest way from a point, and the place where it joins."""
        length_m, place = self._in_sight(point)
        around_m = self._router.reach_m(point) + self._from_corners_m
        if around_m.min(initial=np.inf) < length_m:
            return float(around_m.min()), self._from_corners[around_m.argmin()][1]
        return length_m, place

    def _in_sight(self, point: Floats) -> tuple[float, Floats]:
        squares = np.maximum((self._steps**2).sum(axis=1), SHORTEST_EDGE_M)
        along = np.clip(((point - self._starts) * self._steps).sum(axis=1) / squares, 0, 1)
        feet = self._starts + along[:, None] * self._steps
        feet = feet[np.linalg.norm(feet - point, axis=1).argsort()]
        # The nearest is mostly in sight, and a long line has many pieces.
        for some in feet[:1], feet[1:]:
            length_m = self._router.straight_m(point, some)
            if np.isfinite(length_m).any():
                return float(length_m.min()), some[length_m.argmin()]
        return np.inf, point


def place_name(point: Floats) -> str:
    return f"({point[0]:.0f}, {point[1]:.0f})"


def out_of_reach(zone: Geometry, target: Geometry, site: Geometry, one_piece: bool) -> Geometry:
    """Return a zone, with the ground that it cuts off from a target.

    With `one_piece`, or no target, only the piece that holds most of the site is within reach.
    """
    if zone.is_empty:
        return zone
    frame = shapely.GeometryCollection([zone, target, site]).envelope.buffer(10, quad_segs=1)
    islands = _parts(frame.difference(_as_area(zone)))
    reached = shapely.intersects(islands, target) | target.is_empty
    if not reached.any():
        # The target itself is barred, and the appraisal has a better reason than "no room".
        return _as_area(zone)
    if one_piece or target.is_empty:
        areas_m2 = np.where(reached, shapely.area(shapely.intersection(islands, site)), -1)
        reached = np.arange(len(islands)) == areas_m2.argmax()
    return shapely.union_all([_as_area(zone), *islands[~reached]])


def _as_area(zone: Geometry) -> Geometry:
    parts = _parts(zone)
    thin = shapely.get_dimensions(parts) < 2
    parts[thin] = shapely.buffer(parts[thin], _LINE_WIDTH_M, cap_style="square", quad_segs=1)
    return shapely.union_all(parts)


def _parts(geometry: Geometry) -> Geometry:
    """Return an array of the single shapes. A collection may hold multi-part ones."""
    parts = shapely.get_parts(shapely.get_parts(geometry))
    return parts[~shapely.is_empty(parts)]


def _cross(a: Floats, b: Floats) -> Floats:
    return np.asarray(a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0])


def _corners(zone: Geometry) -> tuple[Floats, Floats, Floats]:
    """Return the corners that jut out, and the unit vectors along the two sides of each."""
    found = [np.empty((3, 0, 2))]
    for ring in shapely.get_rings(shapely.orient_polygons(_parts(zone))):
        xy = shapely.get_coordinates(shapely.remove_repeated_points(ring))[:-1]
        sides = np.stack([np.roll(xy, 1, axis=0) - xy, np.roll(xy, -1, axis=0) - xy])
        before, after = sides / np.linalg.norm(sides, axis=2, keepdims=True)
        found.append(np.stack([xy, before, after])[:, _cross(after, before) > 0])
    corners, before, after = np.concatenate(found, axis=1)
    return corners, before, after
