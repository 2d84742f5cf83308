import numpy as np
import pytest
import shapely
from scipy.sparse.csgraph import shortest_path
from shapely import LineString, Point, box

from tests.studies.planning.layouts import NOTHING, TYPES, placed
from windcore.studies.planning.costs.civil import within_reach
from windcore.studies.planning.costs.routes import Destination, Router
from windcore.studies.planning.model import Land


def length_m(zone, start, end):
    return Router(zone).way(np.array(start, float), np.array(end, float)).length


def test_a_way_bends_at_the_corners():
    assert length_m(box(3, -4, 7, 9), (0, 0), (10, 0)) == pytest.approx(5 + 4 + 5)


def test_a_way_may_start_on_an_edge_and_follow_it():
    assert length_m(box(0, -4, 7, 9), (0, 0), (10, 0)) == pytest.approx(4 + 7 + 5)


def test_no_way_slips_between_zones_that_share_a_side():
    zone = shapely.GeometryCollection([box(3, -4, 7, 0), box(3, 0, 7, 9)])
    assert length_m(zone, (0, 0), (10, 0)) == pytest.approx(14)


def test_a_zone_drawn_as_a_line_bars_the_way():
    stream = LineString([(300, -400), (300, 900)])
    assert length_m(stream, (0, 0), (600, 0)) == pytest.approx(1000, abs=2)


def test_a_line_is_joined_where_it_leaves_a_zone():
    road = Destination(Router(box(-30, 5, 40, 20)), LineString([(-99, 10), (99, 10)]))
    way_m, place = road.nearest(np.zeros(2))
    assert way_m == pytest.approx(np.hypot(30, 5) + 5, abs=0.02)
    assert place == pytest.approx([-30, 10], abs=0.02)


@pytest.mark.parametrize("seed", range(6))
def test_ways_are_those_of_a_graph_on_every_vertex(seed):
    rng = np.random.default_rng(seed)
    origin = np.array([500_000, 5_400_000])  # As large as UTM's.
    shards = shapely.polygons(origin + rng.uniform(0, 1000, (5, 3, 2)))
    zone = shapely.union_all(shards)
    points = origin + rng.uniform(-100, 1100, (20, 2))
    points = points[~shapely.intersects_xy(zone, *points.T)]
    nodes = np.vstack([points, np.unique(shapely.get_coordinates(zone), axis=0)])
    lines = shapely.linestrings(np.stack(np.broadcast_arrays(nodes[:, None], nodes), axis=2))
    core = zone.buffer(-0.011, join_style="mitre")
    edges_m = np.where(shapely.intersects(core, lines), np.inf, shapely.length(lines))
    expected_m = shortest_path(edges_m)[: len(points), : len(points)]
    router = Router(zone)
    np.testing.assert_allclose(router.lengths_m(points, points), expected_m, atol=0.05)
    for i, j in np.argwhere(np.isfinite(expected_m))[::11]:
        way = router.way(points[i], points[j])
        assert way.length == pytest.approx(expected_m[i, j], abs=0.05)
        assert not way.intersects(core)


@pytest.mark.parametrize("main_road", [shapely.Polygon(), Point(-50, 0)])
def test_ground_out_of_reach_takes_no_turbines(main_road):
    moat = box(10, 10, 50, 50) - box(20, 20, 40, 40)
    land = Land(
        box(0, 0, 100, 100), no_roads=moat, no_cables=box(60, 60, 70, 70), main_road=main_road
    )
    places = np.array([5.0, 15, 30, 65, 80])
    assert within_reach(land, NOTHING).allows(places, places).tolist() == [
        True,
        False,
        False,
        False,
        True,
    ]


def test_an_existing_turbine_brings_its_road_to_its_own_island_alone():
    land = Land(box(0, 0, 100, 100), no_roads=box(10, 10, 50, 50) - box(20, 20, 40, 40))
    old, places = placed(TYPES, [25], [25], existing=True), np.array([30.0, 80])
    assert within_reach(land, old).allows(places, places).tolist() == [True, False]


def test_a_way_among_thousands_of_corners_is_the_taut_string():
    houses = shapely.buffer(shapely.points(1000.0 * np.arange(30), 0), 300, quad_segs=16)
    ends = [(-1000, 0), (30_000, 0)]
    hull = shapely.GeometryCollection([*houses, LineString(ends)]).convex_hull
    assert length_m(shapely.union_all(houses), *ends) == pytest.approx(hull.length / 2, abs=0.05)


def test_an_island_on_the_line_is_within_reach_of_roads_but_not_of_the_substation():
    moat, line = box(10, 10, 50, 50) - box(20, 20, 40, 40), LineString([(0, 30), (100, 30)])
    plot, island = box(0, 0, 100, 100), np.array([30.0])
    assert within_reach(Land(plot, no_roads=moat, main_road=line), NOTHING).allows(island, island)[
        0
    ]
    assert not within_reach(Land(plot, no_cables=moat, grid_line=line), NOTHING).allows(
        island, island
    )[0]
