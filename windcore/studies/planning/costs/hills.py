"""Shortest ways over uneven ground, which go round a hill where that is shorter.

A lattice over the site finds such a way, and it is then pulled straight. The flat map's way
is always a rival, so a gap too narrow for the lattice is still used.
"""

from functools import cached_property, lru_cache
from math import gcd
from typing import Literal

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree
from shapely import Geometry, LineString

from windcore.core.arrays import Floats, Ints
from windcore.studies.planning.costs.routes import (
    Destination,
    Router,
    graph_of,
    router_around,
    spread_over,
)
from windcore.studies.planning.model import Land
from windcore.studies.planning.terrain import Terrain

_NODES = 4000
# Of the site's width, on each side.
_MARGIN = 0.25
# Half of 32 headings, between which a way is at most 1.3 % too long.
_MOVES = [(i, j) for i in range(4) for j in range(-3, 4) if gcd(i, j) == 1 and (i, j) > (0, 0)]
_NEAR_NODES = 16
# A way over the ground that is within this factor of the flat one has little to gain.
_NEAR_FLAT = 1.01
_JUNCTIONS = 300
_POINTS_REMEMBERED = 512


def router_for(land: Land, what: Literal["road", "cable"]) -> Router:
    zone = land.no_roads if what == "road" else land.no_cables
    if land.terrain is None:
        return router_around(zone)
    steepest = land.steepest_road if what == "road" else None
    return _shared(zone, land.terrain, land.boundary.bounds, steepest)


class HillRouter(Router):
    def __init__(
        self, zone: Geometry, terrain: Terrain, bounds_m: tuple[float, ...], steepest: float | None
    ) -> None:
        super().__init__(zone)
        self._terrain, self._steepest = terrain, steepest
        low, high = np.reshape(bounds_m, (2, 2))
        margin_m = _MARGIN * (high - low).max()
        low, size_m = low - margin_m, high - low + 2 * margin_m
        cell_m = np.sqrt(size_m.prod() / _NODES)
        self._shape = (size_m // cell_m + 2).astype(int)
        self.nodes = low + cell_m * np.indices(self._shape.tolist()).reshape(2, -1).T
        self._tree = KDTree(self.nodes)
        self._from_point = lru_cache(_POINTS_REMEMBERED)(self._spread_on_lattice)

    def length_m(self, way: LineString) -> float:
        return float(self._over_ground_m([way])[0])

    def lengths_m(self, starts: Floats, ends: Floats) -> Floats:
        """Return lengths that may be 1 or 2 % over those of `way`. Ends should recur: turbines."""
        flat_m = super().lengths_m(starts, ends)
        length_m = np.array([self._direct_m(start[None], ends) for start in starts])
        length_m = length_m.reshape(flat_m.shape)
        if (barred := np.isinf(length_m) & np.isfinite(flat_m)).any():
            ways = [Router.way(self, starts[i], ends[j]) for i, j in np.argwhere(barred)]
            length_m[barred] = self._over_ground_m(ways)
        if (hilly := np.flatnonzero((length_m > _NEAR_FLAT * flat_m).any(axis=0))).size:
            near, step_m = self.steps_on(starts)
            for j in hilly:
                around_m = (self._from_point(*ends[j])[0][near] + step_m).min(axis=1)
                length_m[:, j] = np.minimum(length_m[:, j], around_m)
        return length_m

    def way(self, start: Floats, end: Floats) -> LineString:
        flat = super().way(start, end)
        if self.length_m(flat) <= _NEAR_FLAT * flat.length:
            return flat
        _, bends = self.trace_back(end, *self._from_point(*start))
        points = np.vstack([start, self.nodes[bends], end])
        first, second = np.triu_indices(len(points), 1)
        cuts_m = self._direct_m(points[first], points[second])
        cuts = graph_of(first, second, cuts_m, len(points))
        length_m, previous = dijkstra(cuts, indices=0, return_predecessors=True)
        if length_m[-1] >= self.length_m(flat):
            return flat
        kept = [len(points) - 1]
        while kept[-1]:
            kept.append(previous[kept[-1]])
        return LineString(points[kept[::-1]])

    def towards(self, target: Geometry) -> Destination:
        return _HillDestination(self, target)

    def steps_on(self, points: Floats) -> tuple[Ints, Floats]:
        """Return the nodes near each point, and the length of the step to each."""
        near = self._tree.query(points, _NEAR_NODES)[1]
        return near, self._direct_m(points[:, None], self.nodes[near])

    def trace_back(self, end: Floats, reach_m: Floats, previous: Ints) -> tuple[float, list[int]]:
        """Return the length of a spread's way to a point, and its nodes from the first."""
        (near,), (step_m,) = self.steps_on(end[None])
        total_m = reach_m[near] + step_m
        bends = [int(near[total_m.argmin()])]
        while 0 <= previous[bends[-1]] < len(self.nodes):
            bends.append(int(previous[bends[-1]]))
        return float(total_m.min()), bends[::-1]

    @cached_property
    def lattice(self) -> csr_array:
        """Gentle ground never needs it."""
        cell = np.indices(self._shape.tolist()).reshape(2, -1).T
        found = []
        for move in _MOVES:
            first = np.flatnonzero(((cell + move >= 0) & (cell + move < self._shape)).all(axis=1))
            second = first + move[0] * self._shape[1] + move[1]
            found.append((first, second, self._direct_m(self.nodes[first], self.nodes[second])))
        first, second, length_m = map(np.concatenate, zip(*found, strict=True))
        return graph_of(first, second, length_m, len(self.nodes))

    def _spread_on_lattice(self, *point: float) -> tuple[Floats, Ints]:
        (near,), (step_m,) = self.steps_on(np.array([point]))
        return spread_over(self.lattice, near, step_m)

    def _over_ground_m(self, ways: list[LineString]) -> Floats:
        xy, way = shapely.get_coordinates(ways, return_index=True)
        legs = np.flatnonzero(way[1:] == way[:-1])
        leg_m = self._terrain.lengths_m(xy[legs], xy[legs + 1], self._steepest)
        return np.bincount(way[legs], leg_m).astype(float)

    def _direct_m(self, starts: Floats, ends: Floats) -> Floats:
        """Return `straight_m`, over the ground."""
        starts, ends = np.broadcast_arrays(starts, ends)
        length_m = self.straight_m(starts, ends)
        free = np.isfinite(length_m)
        length_m[free] = self._terrain.lengths_m(starts[free], ends[free], self._steepest)
        return length_m


# Every finalist's roads share one lattice, and so do their cables.
_shared = lru_cache(2)(HillRouter)


class _HillDestination(Destination):
    def __init__(self, router: HillRouter, target: Geometry) -> None:
        super().__init__(router, target)
        self._hills = router

    def nearest(self, point: Floats) -> tuple[float, Floats]:
        flat_m, place = super().nearest(point)
        if np.isinf(flat_m):
            return flat_m, place
        length_m = self._hills.length_m(Router.way(self._hills, point, place))
        if length_m <= _NEAR_FLAT * flat_m:
            return length_m, place
        junction_of, spread = self._from_junctions
        around_m, bends = self._hills.trace_back(point, *spread)
        return (around_m, junction_of[bends[0]]) if around_m < length_m else (length_m, place)

    @cached_property
    def _from_junctions(self) -> tuple[dict[int, Floats], tuple[Floats, Ints]]:
        """Return where the nodes near the target join it, and the ways from it to all nodes."""
        nodes = self._hills.nodes
        some = shapely.points(nodes[:: len(nodes) // _JUNCTIONS])
        feet = shapely.get_coordinates(shapely.shortest_line(self._target, some))[::2]
        junctions = np.unique(feet, axis=0)
        near, step_m = self._hills.steps_on(junctions)
        order = step_m.argsort(axis=None)
        seeds, first = np.unique(near.ravel()[order], return_index=True)
        best = order[first]
        junction_of = dict(zip(seeds.tolist(), junctions[best // _NEAR_NODES], strict=True))
        return junction_of, spread_over(self._hills.lattice, seeds, step_m.ravel()[best])
