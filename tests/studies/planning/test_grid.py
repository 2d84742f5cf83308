"""A rose for each place, on made-up grids."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from tests.studies.planning.layouts import NOTHING, ROSE, TYPES, placed
from tests.studies.planning.test_plan import AREA, SEARCH, TYPE, planned, site, turbine
from tests.studies.planning.test_search import COSTS, found_on
from tests.studies.planning.test_wasp import point
from windcore.core.errors import InputError
from windcore.studies.planning.energy import layout_yield
from windcore.studies.planning.model import Land, WakeRules
from windcore.studies.planning.search.anneal import Scope, anneal
from windcore.studies.planning.search.keys import SearchKeys
from windcore.studies.planning.search.problem import LayoutProblem
from windcore.studies.planning.wind.blend import WindCase, blend
from windcore.studies.planning.wind.grid import resource_grid
from windcore.studies.planning.wind.resource import Wind, gridded_wind

__all__ = ["site"]
RULES, LAND = WakeRules(), Land(shapely.box(0, 0, 2000, 2000))
X_M, Y_M = 200.0 * np.indices((11, 11)).reshape(2, -1)
ROWS = placed(TYPES, [130, 480, 900, 1710], [250, 300, 520, 1900], [0, 1, 1, 0], [60, 100, 80, 80])


def gridded(probability=ROSE.probability, scale_ms=ROSE.scale_ms, shape=ROSE.shape):
    return gridded_wind(resource_grid(X_M, Y_M, probability, scale_ms, shape), ROSE.shear, "a grid")


def varied():
    random, size = np.random.default_rng(0), (len(X_M), 8)
    probability = random.dirichlet(np.full(8, 3), len(X_M))
    return gridded(probability, random.uniform(5, 10, size), random.uniform(1.6, 2.8, size))


def rose_of(wind, x_m, y_m):
    grid, n = wind.grid, np.hypot(X_M - x_m, Y_M - y_m).argmin()
    laws = {name: getattr(grid, name)[n] for name in ("probability", "scale_ms", "shape")}
    return Wind(replace(ROSE, **laws), "")


def wrg(scale_at, skip=()):
    spots = [(x, y) for x in range(0, 1501, 300) for y in range(0, 901, 300) if (x, y) not in skip]
    points = (point(x, y, sectors=((250, scale_at(x), 200),) * 4) for x, y in spots)
    return "\n".join(["6 4 0 0 300", *points])


GRID = '[wind]\nfile = "site.wrg"\nroughness_m = 0.05\n'


@pytest.mark.parametrize("case", [{}, {"speed_factor": 0.9, "turn_deg": 20.3}])
def test_each_turbine_follows_its_own_cells_rose(case):
    wind = varied()
    produced = layout_yield(ROWS, wind.climate(3, **case), RULES)
    for n in range(len(ROWS)):
        own = rose_of(wind, ROWS.x_m[n] + 0.1, ROWS.y_m[n] + 0.1).climate(3, **case)
        lone = layout_yield(ROWS.only([n]), wind.climate(3, **case), RULES)
        assert lone.energy_mwh == pytest.approx(layout_yield(ROWS.only([n]), own, RULES).energy_mwh)
        assert produced.free_mwh[n] == pytest.approx(lone.energy_mwh[0])
        assert produced.energy_mwh[n] == pytest.approx(layout_yield(ROWS, own, RULES).energy_mwh[n])
    assert produced.efficiency < 0.99


def test_a_blend_of_grids_and_roses_has_their_mean_energy():
    four = {"probability": np.full(4, 0.25), "scale_ms": np.arange(6.0, 10), "shape": np.full(4, 2)}
    thin = replace(ROSE, density_kg_m3=1.1, offset_deg=10, **four).at_height(30)
    winds, shares = {None: varied(), "plain": Wind(thin, "")}, np.array([0.5, 0.2, 0.3])
    cases = [WindCase(), WindCase(1, 40), WindCase(0.9, 5, "plain")]
    climates = [winds[name].climate(speed_factor=f, turn_deg=deg) for f, deg, name in cases]
    each_kw = [layout_yield(ROWS, climate, RULES).mean_kw for climate in climates]
    blended = layout_yield(ROWS, blend(winds, cases, shares, 80), RULES)
    assert blended.mean_kw == pytest.approx(shares @ each_kw, rel=0.002)


def test_the_quick_score_on_a_grid_is_near_the_exact_one():
    keys = SearchKeys(objective="energy", max_turbines=8)
    p = LayoutProblem(keys, TYPES, NOTHING, LAND, varied().climate(3), RULES, COSTS)
    everywhere_m, random = np.array([-np.inf, -np.inf, np.inf, np.inf]), np.random.default_rng(0)
    # Free power is each cell's own, but wakes cost the share that they do in the mean rose.
    for count, error in ((1, 1e-9), (8, 0.01)):
        scope = Scope(count, count, everywhere_m, p.ground.spots_m)
        start = np.empty((0, 3))
        layout, quick = anneal(p.wakes, p.ground, p.goal, scope, start, 0.01, 1e-3, 3e6, random)
        assert quick == pytest.approx(p.exact_score(layout), rel=error)


def test_the_search_is_drawn_to_a_windy_ridge():
    on_ridge = np.abs(X_M - 600) < 100
    climate = gridded(scale_ms=np.where(on_ridge, 9.0, 7.0)[:, None]).climate(3, 2)
    asked = {"objective": "energy", "max_turbines": 4, "seconds": 0.05}
    best = found_on(LAND, TYPES[:1], climate=climate, **asked).layouts[0]
    assert len(best) == 4
    assert ((best.x_m >= 500) & (best.x_m < 700)).all()


def test_a_uniform_grid_gives_the_plan_of_its_rose(site, tmp_path):
    (tmp_path / "site.wrg").write_text(wrg(lambda x: 80))
    rest = AREA, TYPE, turbine(100, 100), turbine(500, 150), turbine(900, 200, "existing = true")
    plain = "[wind]\nheight_m = 80\nroughness_m = 0.05\nscale_ms = 8\nshape = 2\nsectors = 4\n"
    one, other = (planned(site(wind, *rest)).chosen for wind in (GRID, plain))
    assert one.energy_mwh == pytest.approx(other.energy_mwh)
    assert one.npv_by_scenario_eur == pytest.approx(other.npv_by_scenario_eur)
    assert one.appraisal.lost_by_existing_mwh > 0
    losses_mwh = [design.appraisal.electrical_loss_mwh for design in (one, other)]
    assert losses_mwh[0] == pytest.approx(losses_mwh[1]) and losses_mwh[0] > 0


def test_a_plan_on_a_wrg_builds_where_it_is_windy(site, tmp_path):
    (tmp_path / "site.wrg").write_text(wrg(lambda x: 95 if x == 300 else 60))
    best = planned(site(GRID, AREA, TYPE, SEARCH, "max_turbines = 2\n")).chosen
    assert best.count == 2
    assert ((best.layout.x_m >= 150) & (best.layout.x_m < 450)).all()


@pytest.mark.parametrize(
    ("corners", "skip", "reason"),
    [
        ([[0, 0], [2200, 0], [2200, 900], [0, 900]], (), "25 % of the land .* has no wind in"),
        ([[0, 0], [1500, 0], [1500, 900], [0, 900]], [(600, 300)], r"as at \(600, 300\)"),
        ([[5e3, 0], [6e3, 0], [6e3, 900]], (), "lies outside the resource grid site.wrg .x -150"),
    ],
)
def test_a_boundary_beyond_the_grid_is_refused(site, tmp_path, corners, skip, reason):
    (tmp_path / "site.wrg").write_text(wrg(lambda x: 80, skip))
    with pytest.raises(InputError, match=reason):
        planned(site(GRID, f"[area]\nboundary = {corners}\n", TYPE, SEARCH))


def test_arrays_that_are_no_grid_are_refused():
    with pytest.raises(InputError, match="do not fit its points"):
        gridded(scale_ms=np.ones((5, 8)))
    with pytest.raises(InputError, match=r"at \(0, 200\): a Weibull A is nan"):
        gridded(scale_ms=np.where(Y_M == 200, np.nan, 8)[:, None])
