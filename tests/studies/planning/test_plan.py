import io
import json
import tomllib
from itertools import count

import numpy as np
import polars as pl
import pytest
import shapely
from shapely.geometry import shape

from tests.browser import chromium, opened, traces
from windcore.studies.planning.design import choice_among, design_of
from windcore.studies.planning.energy import layout_yield
from windcore.studies.planning.output.figures import network_rows
from windcore.studies.planning.site.site_file import EXAMPLES, example_path, load_site
from windcore.studies.planning.study import make_plan
from windcore.studies.planning.wind.blend import WindCase, blend

WIND = "[wind]\nheight_m = 80\nroughness_m = 0.05\nscale_ms = 8\nshape = 2\n"
AREA = "[area]\nboundary = [[0, 0], [1500, 0], [1500, 900], [0, 900]]\n"
TYPE = '[[type]]\nid = "<b>A</b>"\nrated_kw = 2000\nrotor_diameter_m = 90\nhub_heights_m = [80]\n'
SEA = "offshore = true\ndepth_m = 30\nport_distance_km = 40\n"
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


def planned(path):
    return make_plan(load_site(path, {}).brief, clock=lambda: 0)


def scenario(probability, **factors):
    keys = "".join(f"{key} = {value}\n" for key, value in factors.items())
    return f'[[risk.scenario]]\nname = "{factors}"\nprobability = {probability}\n{keys}'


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
    assert rows.select("longitude", "latitude").rows() == [t.coords[0] for t in kinds["turbine"]]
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


@pytest.mark.parametrize("wind", [WIND, "[wind]\nspeed_ms = 8\ndirections_deg = [90, 270]\n"])
def test_a_scenario_is_worth_what_a_site_with_its_wind_is(site, wind):
    farm = AREA, TYPE, turbine(0, 0, "existing = true"), turbine(300, 0), turbine(600, 0)
    as_civil = '[costs.onshore]\nelectrical = "as_civil"\n'
    plan = planned(site(wind, *farm, as_civil, scenario(0.25, wind=0.75), scenario(0.75)))
    calm = planned(site(wind.replace("_ms = 8", "_ms = 6"), *farm, as_civil))
    money = calm.chosen.appraisal, plan.chosen.appraisal
    assert plan.chosen.npv_by_scenario_eur == pytest.approx([each.npv_eur for each in money])
    both = blend(plan.brief.winds, [WindCase(0.75), WindCase()], np.array([0.25, 0.75]), 80)
    assert layout_yield(plan.chosen.layout, both, plan.brief.rules).energy_mwh == pytest.approx(
        0.25 * calm.chosen.energy_mwh + 0.75 * plan.chosen.energy_mwh
    )


def test_risk_steers_the_search_beyond_the_neighbouring_counts(site):
    farm = WIND, AREA, TYPE, SEARCH, "grid_m = 150\nspacing_diameters = 1.5\n"
    as_civil = '[costs.onshore]\nelectrical = "as_civil"\n'
    futures = scenario(0.5, price=0.6, wind=0.9), scenario(0.5, cost=1.1)
    sure = planned(site(*farm, as_civil))
    neutral = planned(site(*farm, as_civil, *futures))
    averse = planned(site(*farm, as_civil, '[risk]\ncriterion = "utility"\n', *futures))
    for plan, rival in (neutral, sure), (averse, neutral):
        assert plan.chosen.count < min(design.count for design in rival.designs)
        rivals = [design_of(plan.brief, each.layout, plan.futures) for each in rival.designs]
        assert choice_among([plan.chosen, *rivals], plan.futures, plan.brief.risk).index == 0


def test_slow_probes_leave_the_long_search_its_time(site):
    search = "[search]\nseconds = 1\ngrid_m = 300\n"
    brief = load_site(site(WIND, AREA, TYPE, search, '[risk]\ncriterion = "utility"\n'), {}).brief
    ticks, shares = count(), []
    plan = make_plan(brief, shares.append, lambda: min(next(ticks), 3))
    assert "time ran out" in plan.notes[0]
    assert shares == sorted(shares) and len([s for s in shares if 0.3 < s < 0.8]) > 10


def test_the_networks_rows_add_up_to_its_costs_and_losses(site, cli):
    joins = "grid_line = [[3000, 0]]\nmain_road = [[-500, 0]]\n"
    path = site(WIND, AREA, joins, TYPE, *(turbine(x_m, 0) for x_m in range(0, 1501, 300)))
    plan = planned(path)
    rows, money = network_rows(plan), plan.chosen.appraisal
    items = "roads", "collector cables", "substation", "link to the grid"
    assert 1e6 * rows["cost_meur"].sum() == pytest.approx(sum(map(money.investment_eur.get, items)))
    assert rows["loss_mwh"].sum() == pytest.approx(money.electrical_loss_mwh)
    assert rows.row(0) == pytest.approx(("roads", 2, 0.2, None))
    assert "transformers, 1 × 20 MVA" in cli("plan", path).out


def test_the_printed_costs_can_be_pasted_into_a_site_file(site, cli):
    sea = WIND, AREA, SEA, TYPE, turbine(5, 5), "[export]\ndistance_km = 9\n"
    text = cli("plan", "--costs").out
    pasted, bare = (load_site(site(*sea, more), {}).brief for more in (text, ""))
    assert tomllib.loads(text).keys() == {"costs", "export"}
    assert (pasted.costs, pasted.export.tables) == (bare.costs, bare.export.tables)


def test_a_boundary_in_utm_gives_a_layout_on_the_same_map(site, cli, tmp_path):
    crs = {"type": "name", "properties": {"name": "EPSG:32631"}}
    plot = json.loads(polygon(690_000, 5_370_000, 691_000, 5_371_000)) | {"crs": crs}
    (tmp_path / "plot.geojson").write_text(json.dumps(plot))
    path = site(WIND, '[area]\nboundary = "plot.geojson"\n', TYPE, turbine(690_500, 5_370_500))
    drawn = json.loads(cli("plan", path, "--format", "geojson").out)
    assert drawn["crs"] == crs
    assert drawn["features"][0]["geometry"]["coordinates"] == [690_500, 5_370_500]


def test_a_boundary_in_kilometres_gets_a_note(site):
    path = site(WIND, "[area]\nboundary = [[0, 0], [3, 0], [3, 3]]\n", TYPE, turbine(2, 1))
    assert "only 3 m across" in planned(path).notes[0]


def test_a_folder_that_cannot_be_made_is_refused_before_the_search(site, cli):
    ran = cli("plan", site(WIND, AREA, TYPE, SEARCH), "--out", "site.toml/results", status=2)
    assert "site.toml is a file" in ran.err and "Searching" not in ran.err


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
    path = site(WIND, area, TYPE, '[existing]\nproject = "."\n', SEARCH)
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
        ((AREA, TYPE.replace("2000", "2"), SEARCH), "rating in kW"),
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
        (("[export]\ndistance_km = 9\n",), "needs an [area]"),
        ((AREA, TYPE, SEARCH, "[costs.offshore]\nplatform_eur = 1\n"), "write [costs.onshore]"),
        ((AREA, SEA, "main_road = [[0, 0]]\n", TYPE, SEARCH), "no roads at sea"),
        (
            (AREA, SEA, "grid_line = [[0, 0]]\n", TYPE, SEARCH, "[export]\ndistance_km = 9\n"),
            "Keep one",
        ),
        (
            (AREA, SEA.replace("30", "[[7e5, 0, 9], [8e5, 0, 20]]"), TYPE, SEARCH),
            "depth_m lies 698 km",
        ),
        ((AREA, TYPE, turbine(7e5, 0, "existing = true"), SEARCH), "turbine[1] lies 698 km"),
        (
            (AREA, "latitude = 48\nlongitude = 5\n", TYPE, turbine(5.01, 48.01)),
            "looks like degrees",
        ),
        ((AREA, "weak_soil = [[0, 0], [nan, 0], [9, 9]]\n", TYPE, SEARCH), "give a GeoJSON file"),
        ((AREA, TYPE, SEARCH, '[existing]\nproject = "."\n'), "Set project to"),
    ],
)
def test_an_impossible_site_is_refused_with_the_reason(site, cli, tmp_path, parts, words):
    (tmp_path / "zone.geojson").write_text(polygon(5.0, 48.0, 5.01, 48.01))
    assert words in cli("plan", site(WIND, *parts), status=2).err
