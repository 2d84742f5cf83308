import csv
import json
from dataclasses import replace

import numpy as np
import pytest
from shapely import LineString, Point, box

from tests.studies.planning.test_appraisal import GRID, LAND, appraised, farm
from tests.studies.planning.test_wasp import point
from windcore.core.errors import InputError
from windcore.settings.load import validate
from windcore.studies.planning.costs.hills import HillRouter
from windcore.studies.planning.site.area import SiteMap
from windcore.studies.planning.site.area_keys import AreaKeys
from windcore.studies.planning.terrain import Terrain

SQUARE = [[0, 0], [1000, 0], [1000, 1000], [0, 1000]]
RAMP = [[x, y, 100 + x / 10] for x, y in SQUARE]


def rows_of(height_m, low=-3000, high=7000, step=100):
    x, y = np.mgrid[low : high + 1 : step, low : high + 1 : step].reshape(2, -1)
    return np.c_[x, y, height_m(x, y) + 0.0 * x]


def cone(x, y):
    return np.maximum(600 - 1.5 * np.hypot(x - 1000, y - 1000), 0)


CONE = Terrain.from_rows(rows_of(cone, -500, 2500, 20))


def land_of(folder, heights=None, **keys):
    return SiteMap(validate(AreaKeys, {"boundary": SQUARE} | keys, "site"), folder).land(heights)


def test_scattered_heights_keep_a_plane_and_their_own_values():
    rng, origin = np.random.default_rng(0), np.array([500_000, 5_400_000])
    xy = np.vstack([SQUARE, rng.uniform(0, 1000, (30, 2))])
    plane = Terrain.from_rows(np.c_[origin + xy, xy @ (0.1, 0.2)])
    places = rng.uniform(0, 1000, (50, 2))
    assert plane.height_m(origin + places) == pytest.approx(places @ (0.1, 0.2), abs=0.01)
    assert plane.height_m(origin + np.array([[5000, 500]])) == pytest.approx(200, abs=0.01)
    bumps_m = rng.uniform(0, 99, len(xy))
    assert Terrain.from_rows(np.c_[xy, bumps_m]).height_m(xy) == pytest.approx(bumps_m, abs=0.01)


def test_level_ground_costs_what_a_flat_site_does():
    land = replace(LAND, no_roads=box(100, 600, 700, 900), no_cables=box(500, 0, 700, 1500))
    level = replace(land, terrain=Terrain.from_rows(rows_of(lambda x, y: 300)))
    flat, high = (appraised(farm(GRID[:8]), each) for each in (land, level))
    assert high.investment_eur == pytest.approx(flat.investment_eur)
    assert high.electrical_loss_mwh == pytest.approx(flat.electrical_loss_mwh)


def test_a_slope_lengthens_roads_and_cables_and_raises_their_losses():
    land = replace(LAND, grid_line=LineString([(0, 0), (0, 5000)]))
    slope = replace(land, terrain=Terrain.from_rows(rows_of(lambda x, y: 1000 + 0.3 * x)))
    row, longer = farm([(1000, 900), (2000, 900)]), np.hypot(1, 0.3)
    flat, steep = appraised(row, land), appraised(row, slope)
    assert steep.investment_eur["roads"] == pytest.approx(200_000 * longer)
    for on_flat, on_slope in zip(flat.cables, steep.cables, strict=True):
        for key in "length_m", "cost_eur", "loss_mwh":
            ratio = getattr(on_slope, key) / on_slope.line.length
            assert ratio == pytest.approx(
                longer * getattr(on_flat, key) / on_flat.line.length, rel=0.005
            )
    # To climb 600 m at one in ten takes 6 km.
    winding = appraised(row, replace(slope, steepest_road=0.1))
    assert sum(winding.road_lengths_m) == pytest.approx(np.hypot(6000, 600), rel=0.001)
    assert winding.investment_eur["collector cables"] == steep.investment_eur["collector cables"]


def test_a_way_goes_round_a_steep_hill_and_keeps_out_of_zones():
    start, end = np.array([200.0, 1000]), np.array([1800.0, 1000])
    wood = box(900, 1000, 1100, 3000)
    router = HillRouter(wood, CONE, (0, 0, 2000, 2000), None)
    way = router.way(start, end)
    # Two tangents and an arc about the cone's foot, against 2,242 m over its top.
    around_m = 2 * np.sqrt(800**2 - 400**2) + 400 * np.pi / 3
    assert router.length_m(LineString([start, end])) == pytest.approx(2242, rel=0.01)
    assert router.length_m(way) == pytest.approx(around_m, rel=0.01)
    assert router.lengths_m(start[None], end[None])[0, 0] == pytest.approx(around_m, rel=0.02)
    assert not way.intersects(wood)

    # The main road is joined where the way round the hill meets it, not across the top.
    way_m, place = router.towards(LineString([(1800, 0), (1800, 2000)])).nearest(start)
    assert way_m == pytest.approx(np.sqrt(800**2 - 400**2) + 400 * np.pi / 6 + 800, rel=0.02)
    assert place == pytest.approx([1800, 600], abs=120)


def test_a_gap_too_narrow_for_the_lattice_is_still_used():
    walls = box(0, 0, 300, 300) - box(50, 50, 250, 250) - box(149, 0, 151, 60)
    router = HillRouter(walls, CONE, (0, 0, 2000, 2000), 0.1)
    ends = np.array([[60.0, 200], [1000, 1000]])
    way = router.way(*ends)
    assert router.lengths_m(ends[:1], ends[1:])[0, 0] == pytest.approx(router.length_m(way), 0.05)
    assert not way.intersects(walls.buffer(-0.02))


def test_ground_without_heights_is_noted():
    rows = rows_of(lambda x, y: x / 50, 0, 5000)
    rows = rows[np.hypot(rows[:, 0] - 3000, rows[:, 1] - 3000) > 600]
    land = replace(LAND, terrain=Terrain.from_rows(rows))
    (note,) = appraised(farm([(3000, 3000), (500, 500)]), land).notes
    assert "no heights for 1 of the turbines and 2," in note
    assert not appraised(farm([(500, 500)]), replace(land, grid_line=Point(900, 0))).notes


def test_the_areas_own_heights_go_before_a_resource_grids(tmp_path):
    other, middle = np.array(RAMP) * (1, 1, 2), np.array([[500.0, 500]])
    assert land_of(tmp_path).terrain is None
    assert land_of(tmp_path, other).terrain.height_m(middle) == 300
    assert land_of(tmp_path, other, heights_m=RAMP).terrain.height_m(middle) == 150
    assert "ground is flat" in land_of(tmp_path, other[:1]).notes[0]
    sea = {"offshore": True, "depth_m": 20, "port_distance_km": 9}
    assert land_of(tmp_path, other, **sea).terrain is None


def test_heights_in_degrees_are_put_on_the_sites_map(tmp_path):
    (tmp_path / "h.csv").write_text("lat,lon,z\n48,5,0\n48,5.1,0\n48.1,5,1112\n48.1,5.1,1112\n")
    land = land_of(tmp_path, heights_m="h.csv", latitude=48, longitude=5)
    assert land.terrain.height_m(np.array([[0, 1000.0]])) == pytest.approx(100, abs=0.1)
    with pytest.raises(InputError, match="is in degrees, but the boundary is in metres"):
        land_of(tmp_path, heights_m="h.csv")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"heights_m": RAMP[:3]}, "does not cover the site: 36.9 % of it"),
        ({"heights_m": [[x + 7e5, y, z] for x, y, z in RAMP]}, r"100 % .* span \(700000, 0\)"),
        ({"heights_m": [[0, 0, 1], [500, 500, 2], [999, 999, 3]]}, "not in one line"),
        ({"heights_m": [*RAMP, [0, 0, 150]]}, r"two heights at \(0, 0\)"),
        ({"heights_m": [*RAMP, [5, 5, -9999]]}, "a height of -9999"),
        ({"heights_m": SQUARE}, r"rows of \[x_m, y_m, height_m\]"),
        ({"heights_m": "none.asc"}, "none.asc cannot be read"),
        ({"heights_m": RAMP, "steepest_road_pct": 0.1}, "10 for a rise of 1 m in 10 m"),
        ({"steepest_road_pct": 10}, "needs the ground's heights"),
        ({"heights_m": RAMP, "offshore": True, "depth_m": 9, "port_distance_km": 9}, "for land"),
        ({"boundary": {"radius": 500}}, "write a circle as"),
        ({"boundary": {"radius_m": "500"}}, "write a circle as"),
        ({"boundary": {"radius_m": -5}}, "at least 1"),
        ({"main_road": {"radius_m": 500, "z_m": 1}}, "write a circle as"),
    ],
)
def test_a_bad_area_is_refused_with_the_reason(tmp_path, keys, words):
    with pytest.raises(InputError, match=words):
        land_of(tmp_path, **keys)


def test_a_shape_may_be_a_circle(tmp_path):
    pond = {"radius_m": 100, "x_m": 200, "y_m": -50}
    land = land_of(tmp_path, boundary={"radius_m": 1000}, forbidden=[pond, SQUARE])

    assert 999.995 < land.boundary.exterior.distance(Point(0, 0)) <= 1000
    assert land.boundary.area == pytest.approx(np.pi * 1000**2, rel=1e-5)
    x_m, y_m = np.array([(200, -149), (200, -151), (500, 500), (-1000, 0), (-708, -708)], float).T
    assert land.allows(x_m, y_m).tolist() == [False, True, False, True, False]


def test_a_hilly_site_with_two_clusters_shows_it_all(cli, tmp_path):
    (tmp_path / "ground.xyz").write_text("0 0 100\n40000 0 500\n0 900 100\n40000 900 500\n")
    turbines = "".join(f"[[turbine]]\nx_m = {x}\ny_m = 400\n" for x in (0, 500, 39_500, 40_000))
    (tmp_path / "site.toml").write_text(
        "[wind]\nheight_m = 80\nroughness_m = 0.05\nscale_ms = 8\nshape = 2\n"
        "[area]\nboundary = [[0, 0], [40000, 0], [40000, 900], [0, 900]]\n"
        'heights_m = "ground.xyz"\ngrid_line = [[0, 0], [40000, 0]]\n'
        '[[type]]\nid = "A"\nrated_kw = 3000\nrotor_diameter_m = 110\nhub_heights_m = [90]\n'
        + turbines
    )
    said = cli("plan", tmp_path / "site.toml", "--out", tmp_path).out
    for words in (
        "IRR  ",
        "; discounted, ",
        "100 to 500 m high",
        "6.0 MW + 6.0 MW",
        "of substation 2",
    ):
        assert words in said
    kinds = {}
    for feature in json.loads((tmp_path / "site_plan.geojson").read_text())["features"]:
        kinds.setdefault(feature["properties"]["kind"], []).append(feature["properties"])
    assert [each["ground_m"] for each in kinds["turbine"]] == [100, 105, 495, 500]
    assert [each["rated_kw"] for each in kinds["substation"]] == [6000, 6000]
    assert sum(road["length_m"] for road in kinds["road"]) == pytest.approx(40_002, abs=0.2)
    page = (tmp_path / "site_plan.html").read_text(encoding="utf-8")
    for words in "Return (IRR)", "Ground (m)", '"contour"', 'id="substations"':
        assert words in page


def test_a_resource_grid_is_drawn_and_gives_each_turbine_its_mean_wind(cli, tmp_path):
    points = [
        point(x, y, sectors=((250, 60 + x // 25, 200),) * 4) for y in (0, 500) for x in (0, 500)
    ]
    (tmp_path / "wind.wrg").write_text("\n".join(["2 2 0 0 500", *points]))
    (tmp_path / "site.toml").write_text(
        '[wind]\nfile = "wind.wrg"\nshear_exponent = 0.2\n'
        "[area]\nboundary = [[0, 0], [500, 0], [500, 500]]\n"
        '[[type]]\nid = "A"\nrated_kw = 3000\nrotor_diameter_m = 110\nhub_heights_m = [160]\n'
        "[[turbine]]\nx_m = 0\ny_m = 0\n[[turbine]]\nx_m = 500\ny_m = 0\n"
    )
    rows = cli("plan", tmp_path / "site.toml", "--out", tmp_path, "--format", "csv").out
    means_ms = [float(row["mean_wind_ms"]) for row in csv.DictReader(rows.splitlines())]
    assert means_ms == pytest.approx(np.array([6, 8]) * 0.8862 * 2**0.2, abs=0.01)
    assert "Wind over the site" in (tmp_path / "site_plan.html").read_text(encoding="utf-8")
