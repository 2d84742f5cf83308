import io
import json

import numpy as np
import polars as pl
import pytest
import shapely
from shapely.geometry import shape

from tests.browser import chromium, opened, traces
from windcore.planning.study import make_plan
from windcore_flows.plan.site_file import EXAMPLES, example_path, load_site

WIND = "[wind]\nheight_m = 80\nroughness_m = 0.05\nscale_ms = 8\nshape = 2\n"
AREA = "[area]\nboundary = [[0, 0], [1500, 0], [1500, 900], [0, 900]]\n"
TYPE = '[[type]]\nid = "<b>A</b>"\nrated_kw = 2000\nrotor_diameter_m = 90\nhub_heights_m = [80]\n'
SEARCH = "[search]\nseconds = 0.2\n"


def turbine(x_m, y_m, more=""):
    return f"[[turbine]]\nx_m = {x_m}\ny_m = {y_m}\n{more}\n"


def polygon(west, south, east, north):
    box = shapely.geometry.mapping(shapely.box(west, south, east, north))
    return json.dumps(
        {"type": "FeatureCollection", "features": [{"type": "Feature", "geometry": box}]}
    )


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(*parts):
        (tmp_path / "site.toml").write_text("".join(parts), encoding="utf-8")
        return tmp_path / "site.toml"

    return write


def rows_of(ran):
    return pl.read_csv(io.StringIO(ran.out))


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_is_written_out_and_loads(name, cli, tmp_path):
    cli("plan", "--example", name, "--write", tmp_path / "s.toml")
    assert load_site(tmp_path / "s.toml", {}).brief.search.seconds <= 120
    assert "exists" in cli("plan", "--example", name, "--write", tmp_path / "s.toml", status=2).err


def test_gradys_layout_in_a_site_file_gives_the_reference_figures(site, cli):
    head = example_path("grady-a").read_text(encoding="utf-8").partition("[search]")[0]
    layout = (turbine(x, y) for x in range(100, 2000, 200) for y in (1900, 900, 100))
    assert "14,311.74 kW, 92.03 %" in cli("plan", site(head, *layout)).out


def test_the_onshore_example_keeps_its_rules_and_its_report_draws(site, cli, tmp_path):
    ran = cli("plan", "--example", "onshore", "--seconds", 1, "--format", "csv", "--out", ".")
    rows, land = rows_of(ran), load_site(example_path("onshore"), {}).brief.land
    new = rows.filter(~pl.col("existing"))
    assert rows.filter("existing").select("x_m", "y_m").rows() == [(400, 500), (750, 330)]
    assert 0 < new["rated_kw"].sum() <= 30_000
    assert land.allows(new["x_m"].to_numpy(), new["y_m"].to_numpy()).all()

    features = json.loads((tmp_path / "onshore_plan.geojson").read_text())["features"]
    kinds = {}
    for feature in features:
        kinds.setdefault(feature["properties"]["kind"], []).append(shape(feature["geometry"]))
    assert len(kinds["turbine"]) == rows.height
    assert kinds["turbine"][0].coords[0] == pytest.approx((3.005596, 50.004497), abs=1e-6)
    lake = kinds["no_roads"][0].buffer(-1e-6)
    assert not shapely.intersects(lake, [*kinds["road"], *kinds["cable"]]).any()

    with chromium() as browser, opened(browser, (tmp_path / "onshore_plan.html").as_uri()) as page:
        drawn = traces(page, "Map of")
        assert {"Roads", "Cables", "Substation", "Existing"} <= set(drawn)
        assert drawn["New turbines"]["x"] == pytest.approx(list(new["x_m"]), abs=0.01)
        assert sum(sum(t["r"]) for t in traces(page, "Wind rose").values()) == pytest.approx(
            100, abs=0.1
        )


def test_at_sea_the_link_is_paid_for_and_each_scenario_has_its_own_npv(site):
    head, _, tail = example_path("offshore").read_text(encoding="utf-8").partition("[search]")
    layout = (turbine(x, 1000, "hub_height_m = 90") for x in (500, 1500, 2500))
    plan = make_plan(load_site(site(head, *layout, tail[tail.index("[export]") :]), {}).brief)
    money, (poor, planned, good) = plan.chosen.appraisal, plan.chosen.npv_by_scenario_eur
    assert money.investment_eur["export link"] == plan.chosen.links.chosen.investment_eur
    assert poor < planned < good and planned == pytest.approx(money.npv_eur)


def test_the_investment_cap_holds_when_costed_in_full(site):
    far = "grid_line = [[9000, 0]]\nmain_road = [[-9000, 0]]\n"
    path = site(WIND, AREA, far, TYPE, SEARCH, "max_investment_eur = 8_500_000\n")
    plan = make_plan(load_site(path, {}).brief)
    assert 6e6 < max(design.appraisal.total_investment_eur for design in plan.designs) <= 8.5e6


def test_an_extension_takes_geojson_and_a_projects_turbines(site, cli, tmp_path):
    (tmp_path / "plot.geojson").write_text(polygon(5.0, 48.0, 5.02, 48.01))
    wood = polygon(5.01, 47.9, 5.1, 48.1).replace("{", '{"name": "Forêt", ', 1)
    (tmp_path / "wood.geojson").write_text(wood, encoding="cp1252")
    (tmp_path / "windcore.toml").write_text(
        'timezone = "UTC"\n[[farm]]\nid = "old"\n[[farm.turbine]]\nid = "T1"\nrated_kw = 2000\n'
        "rotor_diameter_m = 90\nlatitude = 48.005\nlongitude = 5.005\n"
    )
    area = '[area]\nboundary = "plot.geojson"\nno_turbines = "wood.geojson"\n'
    path = site(WIND, area, TYPE, '[existing]\nproject = "."\nfarm = "old"\n', SEARCH)
    rows = rows_of(cli("plan", path, "--format", "csv"))
    assert rows.row(0)[1:3] == pytest.approx((372, 556), abs=1) and rows["existing"][0]
    assert rows.height > 1 and rows["x_m"].max() < 745
    assert np.hypot(rows["x_m"][1:] - 372, rows["y_m"][1:] - 556).min() > 269
    assert make_plan(load_site(path, {}).brief).chosen.appraisal.lost_by_existing_mwh > 0


def test_the_wind_alone_gives_the_rose(site, cli, tmp_path):
    assert "mean 7.09 m/s" in cli("plan", site(WIND)).out
    assert "Wind rose" in (tmp_path / "site_plan.html").read_text(encoding="utf-8")
    assert rows_of(cli("plan", site(WIND), "--format", "csv"))[
        "probability_pct"
    ].sum() == pytest.approx(100)


def test_a_types_name_stays_text(site, cli, tmp_path):
    cli("plan", site('name = "<i>x</i>"\n', WIND, AREA, TYPE, turbine(5, 5)))
    page = (tmp_path / "site_plan.html").read_text(encoding="utf-8")
    assert "<b>A" not in page and "<i>x" not in page and "\\u003cb\\u003eA" not in page


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ((AREA, "forbidden = [[-1, -1], [4000, -1], [-1, 4000]]\n", TYPE, SEARCH), "no room"),
        ((AREA, TYPE, SEARCH, "max_rated_kw = 1500\n"), "max_rated_kw"),
        ((AREA, TYPE, SEARCH, "max_investment_eur = 100_000\n"), "max_investment_eur"),
        (("probability = [0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1]\n",), "80.0 %"),
        (
            (AREA, TYPE, SEARCH, '[[risk.scenario]]\nname = "a"\nprobability = 0.5\n'),
            "add up to 0.5",
        ),
        ((AREA, TYPE, turbine(2000, 0)), "outside the boundary"),
        ((AREA, TYPE, turbine(0, 0), turbine(50, 0)), "turbine 1 would touch turbine 2"),
        ((AREA, "weak_soil = [[5.1, 48], [5.2, 48], [5.2, 48.1]]\n", TYPE, SEARCH), "like degrees"),
        ((AREA, TYPE, "price_eur = 2.5\n", SEARCH), "whole euros"),
        ((AREA, TYPE.replace("2000", "2"), SEARCH), "in MW"),
        ((AREA, TYPE, turbine(0, 0), SEARCH), "existing = true"),
        ((AREA, TYPE), "nothing to plan"),
        ((AREA, TYPE, turbine(0, 0, 'type = "B"')), "one of the types"),
        ((AREA, "no_road = []\n", TYPE, SEARCH), "'no_roads'"),
        ((AREA, "offshore = true\n", TYPE, SEARCH), "needs depth_m"),
        (
            ("[area]\nboundary = [[0, 0], [9, 9], [9, 0], [0, 9]]\n", TYPE, SEARCH),
            "not a sound shape",
        ),
        ((AREA, 'forbidden = "zone.geojson"\n', TYPE, SEARCH), "is in degrees"),
        (
            (AREA, 'latitude = 5.0\nlongitude = 48.0\nforbidden = "zone.geojson"\n', TYPE, SEARCH),
            "longitude comes first",
        ),
        ((AREA, 'forbidden = "site.toml"\n', TYPE, SEARCH), "is not GeoJSON"),
        ((AREA, TYPE, SEARCH, "[costs.onshore]\nroad_eur = 1\n"), "road_eur_per_m"),
    ],
)
def test_an_impossible_site_is_refused_with_the_reason(site, cli, tmp_path, parts, words):
    (tmp_path / "zone.geojson").write_text(polygon(5.0, 48.0, 5.01, 48.01))
    assert words in cli("plan", site(WIND, *parts), status=2).err
