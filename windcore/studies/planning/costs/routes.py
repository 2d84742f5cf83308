"""Shortest ways around forbidden zones. They are straight, and bend only at a zone's corners."""

from functools import cache, lru_cache

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from shapely import Geometry, LineString

from windcore.core.arrays import Floats, Ints, Mask
from windcore.core.errors import InputError

# A way may run along a zone's edge, and a turbine stand on it, whatever the rounding.
_SLACK_M = 0.01
# A zone drawn as a line, such as a stream, is this wide on each side.
_LINE_WIDTH_M = 0.5
# SciPy reads a length near zero as no edge at all.
SHORTEST_EDGE_M = 1e-6
_POINTS_REMEMBERED = 512


class Router:
    """A visibility graph. Points are rows of x and y; a length is infinite where no way exists."""

    def __init__(self, zone: Geometry) -> None:
        self.zone = _as_area(zone)
        self._core = self.zone.buffer(-_SLACK_M, join_style="mitre")
        shapely.prepare(self._core)
        self.corners, self._before, self._after = _corners(self.zone)
        self._graph = self._edges()
        self._sight = lru_cache(_POINTS_REMEMBERED)(self._sight_m)
        self._spread = lru_cache(_POINTS_REMEMBERED)(self._spread_from)

    def bars(self, points: Floats) -> Mask:
        return np.asarray(shapely.intersects_xy(self._core, *points.T))

    def check_reach(self, points: Floats, length_m: Floats, what: str, goal: str) -> None:
        """Refuse a turbine that no road, or no cable, can reach."""
        for cut_off, reason in (
            (self.bars(points), f"it stands in a zone that forbids {what}s"),
            (np.isinf(length_m), f"zones that forbid {what}s cut it off from {goal}"),
        ):
            if cut_off.any():
                x_m, y_m = points[cut_off][0]
                raise InputError(
                    f"No {what} can reach the turbine at ({x_m:.0f}, {y_m:.0f}): {reason}. "
                    "Move the turbine, forbid turbines there too, or leave a gap in the zone."
                )

    def straight_m(self, starts: Floats, ends: Floats) -> Floats:
        """Return the length of each straight way, pairing starts and ends as NumPy does."""
        pairs = np.stack(np.broadcast_arrays(starts, ends), axis=-2)
        length_m = np.linalg.norm(starts - ends, axis=-1)
        if self._core.is_empty or not pairs.size:
            return np.asarray(length_m)
        barred = shapely.intersects(self._core, shapely.linestrings(pairs))
        return np.where(barred, np.inf, length_m)

    def reach_m(self, point: Floats) -> Floats:
        """Return the length of the way to each corner, for going on around it."""
        return self._spread(*point)[0]

    def lengths_m(self, starts: Floats, ends: Floats) -> Floats:
        """Return the length of the shortest way, start × end."""
        length_m = self.straight_m(starts[:, None], ends[None])
        barred = np.isinf(length_m)
        reach_m = {i: self.reach_m(starts[i]) for i in np.flatnonzero(barred.any(axis=1))}
        for j in np.flatnonzero(barred.any(axis=0)):
            seen, sight_m = self._sight(*ends[j])
            around = np.flatnonzero(barred[:, j])
            to_seen_m = np.array([reach_m[i][seen] for i in around])
            length_m[around, j] = (to_seen_m + sight_m).min(axis=1, initial=np.inf)
        return length_m

    def way(self, start: Floats, end: Floats) -> LineString:
        """Return the shortest way between two points that have one."""
        if np.isfinite(self.straight_m(start, end)):
            return LineString([start, end])
        (reach_m, previous), (seen, sight_m) = self._spread(*start), self._sight(*end)
        bends = [seen[(reach_m[seen] + sight_m).argmin()]]
        while previous[bends[-1]] < len(self.corners):
            bends.append(previous[bends[-1]])
        return LineString([start, *self.corners[bends[::-1]], end])

    def length_m(self, way: LineString) -> float:
        return float(way.length)

    def towards(self, target: Geometry) -> "Destination":
        return Destination(self, target)

    def _edges(self) -> csr_array:
        """Join the corners that see each other. Real zones have thousands, and few such pairs."""
        count, found = len(self.corners), [np.empty((3, 0))]
        for i, corner in enumerate(self.corners):
            later = slice(i + 1, None)
            j = i + 1 + np.flatnonzero(self._grazes(self.corners[later] - corner, i))
            j = j[self._grazes(self.corners[j] - corner, j)]
            length_m = self.straight_m(corner, self.corners[j])
            found.append(np.array([np.full(len(j), i), j, length_m]))
        first, second, length_m = np.hstack(found)
        return graph_of(first, second, length_m, count)

    def _sight_m(self, *point: float) -> tuple[Ints, Floats]:
        """Return the corners at which a way from a point could first bend, and how far each is."""
        useful = np.flatnonzero(self._grazes(self.corners - point, slice(None)))
        length_m = self.straight_m(np.array(point), self.corners[useful])
        return useful[np.isfinite(length_m)], length_m[np.isfinite(length_m)]

    def _spread_from(self, *point: float) -> tuple[Floats, Ints]:
        return spread_over(self._graph, *self._sight(*point))

    def _grazes(self, heading: Floats, at: Ints | slice | int) -> Mask:
        """Tell whether a corner's two sides lie on one hand of a line through it."""
        before_m, after_m = (_cross(side[at], heading) for side in (self._before, self._after))
        along = np.minimum(abs(before_m), abs(after_m)) <= 2 * _SLACK_M
        return np.asarray((before_m * after_m >= 0) | along)


def graph_of(first: Ints, second: Ints, length_m: Floats, count: int) -> csr_array:
    """Join each first node and its second both ways, unless their length is infinite."""
    free = np.isfinite(length_m)
    pairs = first[free].astype(np.int32), second[free].astype(np.int32)
    one_way = csr_array((length_m[free] + SHORTEST_EDGE_M, pairs), (count, count))
    return one_way + one_way.T


def spread_over(graph: csr_array, first: Ints, step_m: Floats) -> tuple[Floats, Ints]:
    """Return the way's length to each of n nodes, and the node before, from a new node n."""
    n = graph.shape[0]
    rows = (
        np.append(graph.data, step_m + SHORTEST_EDGE_M),
        np.append(graph.indices, first).astype(np.int32),
        np.append(graph.indptr, graph.nnz + len(first)).astype(np.int32),
    )
    joined = csr_array(rows, (n + 1, n + 1))
    length_m, previous = dijkstra(joined, indices=n, return_predecessors=True)
    return length_m[:n], previous


@lru_cache(2)
def router_around(zone: Geometry) -> Router:
    """Every finalist's roads share one graph, and so do their cables."""
    return Router(zone)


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
        self._target = shapely.GeometryCollection(list(parts))
        self._least_m = shapely.distance(self._target, shapely.points(router.corners))
        self._from_corner = cache(lambda n: self._in_sight(router.corners[n]))

    def nearest(self, point: Floats) -> tuple[float, Floats]:
        """Return the length of the shortest way from a point, and the place where it joins."""
        length_m, place = self._in_sight(point)
        if length_m <= self._target.distance(shapely.Point(point)) + SHORTEST_EDGE_M:
            return length_m, place
        reach_m = self._router.reach_m(point)
        for n in (reach_m + self._least_m).argsort():
            if reach_m[n] + self._least_m[n] >= length_m:
                break
            onward_m, joins = self._from_corner(n)
            if reach_m[n] + onward_m < length_m:
                length_m, place = float(reach_m[n] + onward_m), joins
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
    return np.asarray(a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0])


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
