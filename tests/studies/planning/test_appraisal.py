from dataclasses import replace

import numpy as np
import pytest
import shapely
from shapely import LineString, Point, box

from windcore.core.errors import InputError
from windcore.physics.power_curve import PowerCurve, ThrustCurve
from windcore.studies.planning.costs.appraisal import appraise, rough_costs
from windcore.studies.planning.costs.tables import load_costs, load_finance
from windcore.studies.planning.model import Land, Machine, Placement, Yield

COSTS = load_costs({}, "costs")
PLOT = box(0, 0, 5000, 5000)
WEST, SOUTH = LineString([(0, 0), (0, 5000)]), LineString([(0, -2000), (5000, -2000)])
LAND = Land(PLOT, main_road=WEST, grid_line=SOUTH)
SEA = Land(PLOT, True, grid_line=SOUTH, soundings_m=np.array([[0, 0, 40.0]]), port_distance_km=50)
GRID = [(300 + 600 * i, 300 + 900 * j) for i in range(8) for j in range(5)]


def farm(points, rated_kw=2000, existing=0, price_eur=1_500_000):
    curve = PowerCurve(speeds_ms=[3, 12], powers_kw=[0, rated_kw], rated_kw=rated_kw)
    thrust = ThrustCurve(speeds_ms=[3, 12], coefficients=[0.8, 0.8])
    machine = Machine("E", curve, thrust, 80, (100,), price_eur)
    x_m, y_m = np.array(points, float).reshape(-1, 2).T
    count = len(x_m)
    columns = np.zeros(count, int), np.full(count, 100.0), np.arange(count) < existing
    return Placement((machine,), x_m, y_m, *columns)


def produce(placement):
    shares = np.linspace(0, 1, 20)[:, None] ** 2
    wakes = np.random.default_rng(0).uniform(0.7, 1, (20, len(placement)))
    power_kw = placement.rated_kw * shares * wakes
    return Yield(power_kw, np.full(20, 0.05), placement.rated_kw * shares.mean(), 0.95)


def appraised(placement, land=LAND, costs=COSTS, lost_mwh=0.0, **export):
    finance = load_finance({}, land.offshore, "site")
    return appraise(placement, land, produce(placement), lost_mwh, costs, finance, **export)


def test_the_thesis_onshore_investment():
    costs = load_costs({"onshore": {"installation_eur": 0, "electrical": "as_civil"}}, "costs")
    row = farm([(x_m, 900) for x_m in np.linspace(600, 3960, 7)])
    result = appraised(row, costs=costs)
    items = result.investment_eur
    assert items["turbines"] + items["towers"] == 11_550_000
    assert (items["foundations"], items["roads"]) == (840_000, 396_000)
    assert result.total_investment_eur == 14_022_000
    weak = replace(LAND, weak_soil=Point(600, 900).buffer(50))
    assert appraised(row, weak, costs).investment_eur["foundations"] == 860_000


def test_the_thesis_offshore_sum():
    turbines = farm(GRID, 5000, price_eur=COSTS.turbine_price_eur(5000, offshore=True))
    result = appraised(turbines, SEA, export_eur=66.71e6)
    assert round(result.investment_eur["installation"] / 40e6, 2) == 0.28
    # Its layout and depths are only drawn, so the items that depend on them are put in.
    drawn = {"foundations": 200.51e6, "installation": 11.33e6, "collector cables": 26.02e6}
    result = replace(result, investment_eur=result.investment_eur | drawn)
    assert round(result.total_investment_eur / 1e6, 2) == 504.57


@pytest.mark.parametrize(
    ("depth_m", "firm", "weak"),
    [(10, 0.408, 0.51), (40, 0.79, 0.98), (50, 1.0, 1.0), (200, 1.3, 1.3)],
)
def test_the_cheapest_foundation_that_reaches_is_built(depth_m, firm, weak):
    sea = replace(SEA, soundings_m=np.array([[0, 0, depth_m]], float))
    for land, million in (sea, firm), (replace(sea, weak_soil=PLOT), weak):
        items = appraised(farm(GRID[:1], 5000), land).investment_eur
        assert items["foundations"] == pytest.approx(5e6 * million)


def test_water_too_deep_is_refused():
    only = {"offshore": {"foundations": [{"name": "pile", "deepest_m": 30, "eur": 1}]}}
    with pytest.raises(InputError, match="No foundation reaches a depth of 40 m"):
        appraised(farm(GRID[:1]), SEA, load_costs(only, "costs"))


@pytest.mark.parametrize("seed", range(10))
def test_networks_are_trees_that_cross_no_zone_and_overload_nothing(seed):
    rng = np.random.default_rng(seed)
    discs = shapely.buffer(shapely.points(rng.uniform(800, 4200, (4, 2))), 600, quad_segs=2)
    no_roads, no_cables = shapely.union_all(discs[:2]), shapely.union_all(discs[2:])
    land = replace(SEA if seed % 2 else LAND, no_roads=no_roads, no_cables=no_cables)
    points = rng.uniform(0, 5000, (rng.integers(3, 25), 2))
    points = points[~shapely.intersects_xy(no_roads | no_cables, *points.T)]
    placement = farm(points, [2000, 5000, 6000, 15_000, 20_000, 100_000][seed % 6])
    result, produced = appraised(placement, land), produce(placement)
    prices, substations = COSTS.prices(land.offshore), result.substations

    runs = {cable.line.coords[0]: cable for cable in result.cables}
    assert len(result.cables) == len(runs) == len(points) + len(substations)
    behind = {start: [] for start in runs}
    for turbine, at in enumerate(map(tuple, points)):
        while at in runs:
            assert turbine not in behind[at]
            behind[at].append(turbine)
            at = runs[at].line.coords[-1]
        assert SOUTH.distance(Point(at)) < 1e-6
    fed = [len(behind[substation.coords[0]]) for substation in substations]
    assert fed == [network.turbines for network in result.networks] and sum(fed) == len(points)
    assert shapely.distance(substations, shapely.multipoints(points)).min() > 49
    for start, cable in runs.items():
        rows = prices.link_cables if cable.kind == "link" else prices.collector_cables
        size = cable.voltage_kv, cable.section_mm2
        (row,) = (r for r in rows if (r.voltage_kv, r.section_mm2) == size)
        assert placement.rated_kw[behind[start]].sum() <= cable.count * row.rating_kva * 0.95
        joint_kw = produced.turbine_kw[:, behind[start]].sum(axis=1)
        amperes = np.sqrt(0.95 * produced.weight @ joint_kw**2) / (row.voltage_kv * 0.95)
        ohm = row.ohm_per_km * cable.length_m / 1000 / cable.count
        assert cable.loss_mwh == pytest.approx(8760 * ohm * amperes**2 / 1e6)
        assert cable.cost_eur == pytest.approx(cable.count * row.eur_per_km * cable.length_m / 1000)
        assert not cable.line.intersects(no_cables.buffer(-0.02))

    assert len(result.roads) == (0 if land.offshore else len(points))
    if result.roads:
        paved = shapely.union_all(shapely.buffer([WEST, *result.roads], 0.01))
        assert paved.geom_type == "Polygon"
        assert shapely.intersects_xy(paved, *points.T).all()
        assert not paved.intersects(no_roads.buffer(-0.05))

    assert result.net_mwh == pytest.approx(produced.energy_mwh.sum() - result.electrical_loss_mwh)
    assert result.electrical_loss_mwh > sum(cable.loss_mwh for cable in result.cables)
    expected_eur = result.finance.npv_eur(sum(result.investment_eur.values()), result.net_mwh)
    assert sum(result.npv_parts_eur.values()) == pytest.approx(expected_eur)


def test_a_road_goes_around_a_zone():
    land = replace(LAND, main_road=Point(0, 1000), no_roads=box(300, 600, 700, 1900))
    assert appraised(farm([(1000, 1000)]), land).investment_eur["roads"] == pytest.approx(140_000)


@pytest.mark.parametrize("what", ["road", "cable"])
@pytest.mark.parametrize(
    ("zone", "reason"),
    [
        (box(800, 200, 1000, 400), "it stands in a zone"),
        (box(800, 200, 1000, 400) - box(850, 250, 950, 350), "zones that forbid .* cut it off"),
    ],
)
def test_a_turbine_out_of_reach_is_refused(what, zone, reason):
    with pytest.raises(InputError, match=rf"No {what} can reach .* \(900, 300\): {reason}"):
        appraised(farm([(300, 300), (900, 300)]), replace(LAND, **{f"no_{what}s": zone}))


def test_a_grid_line_out_of_reach_is_refused():
    with pytest.raises(InputError, match="No cable can reach the grid line"):
        appraised(farm(GRID[:2]), replace(LAND, no_cables=SOUTH.buffer(10)))


def test_existing_turbines_cost_nothing_and_lend_their_roads():
    placement = farm([(3000, 900), (3400, 900)], existing=1)
    result = appraised(placement, lost_mwh=100.0)
    assert (result.investment_eur["turbines"], result.investment_eur["roads"]) == (1.5e6, 40_000)
    assert [cable.load_kw for cable in result.cables] == [2000, 2000]
    new_mwh = produce(placement).energy_mwh[1]
    assert result.net_mwh == pytest.approx(new_mwh - 100 - result.electrical_loss_mwh)


@pytest.mark.parametrize("placement", [farm([]), farm(GRID[:2], existing=2)])
def test_building_nothing_is_worth_nothing(placement):
    result = appraised(placement)
    assert (result.total_investment_eur, result.npv_eur, result.lcoe_eur_mwh) == (0, 0, None)


@pytest.mark.parametrize("offshore", [False, True])
def test_one_turbine_on_a_bare_plot_says_what_is_left_out(offshore):
    result = appraised(farm([(5, 5)]), Land(box(0, 0, 10, 10), offshore))
    assert result.cables[0].length_m == pytest.approx(50, abs=0.1)
    notes = " ".join(result.notes)
    assert "no grid line" in notes
    assert ("no depth" if offshore else "no main road") in notes


def test_an_export_link_replaces_the_platform_and_its_cable():
    own = appraised(farm(GRID, 5000), SEA)
    linked = appraised(farm(GRID, 5000), SEA, export_eur=7e7, export_loss_mwh=900)
    replaced = own.investment_eur.keys() - linked.investment_eur.keys()
    assert replaced == {"platform", "transformers", "link to the grid"}
    assert linked.investment_eur["export link"] == 7e7
    assert linked.electrical_loss_mwh == pytest.approx(900 + sum(c.loss_mwh for c in linked.cables))


@pytest.mark.parametrize("land", [LAND, SEA])
def test_rough_costs_come_near_the_full_ones(land):
    placement, finance = farm(GRID, 5000, price_eur=4e6), load_finance({}, land.offshore, "site")
    rough = rough_costs(land, placement.machines, COSTS, finance)
    result = appraised(placement, land)
    tree_m = 35 * 600 + 4 * 900
    eur = rough.turbine_eur(placement).sum() + rough.network_eur_per_m * tree_m
    eur += rough.fixed_eur + rough.eur_per_rated_kw * placement.rated_kw.sum()
    assert eur == pytest.approx(result.total_investment_eur, rel=0.05)
    npv_eur = rough.value_eur_per_yearly_mwh * result.net_mwh
    npv_eur -= rough.npv_eur_per_invested_eur * result.total_investment_eur
    assert npv_eur == pytest.approx(result.npv_eur)
    assert rough.turbine_eur(farm(GRID[:2], existing=1))[0] == 0
