"""The search by slopes, on a made-up site in two parts, with a hole and existing turbines."""

from itertools import count

import numpy as np
import pytest
import shapely
from scipy.spatial.distance import cdist

from tests.studies.planning.layouts import NOTHING, ROSE, TYPES
from tests.studies.planning.test_search import COSTS, LAND, OLD, found_on, points, rows
from windcore.physics.wakes import GAUSSIAN_GROWTH
from windcore.studies.planning.energy import layout_yield
from windcore.studies.planning.model import Land, WakeRules
from windcore.studies.planning.search.find import search
from windcore.studies.planning.search.hopping import hopping_on
from windcore.studies.planning.search.keys import SearchKeys
from windcore.studies.planning.search.outline import bring_inside, outline_of
from windcore.studies.planning.search.problem import LayoutProblem
from windcore.studies.planning.search.sliding import Slider
from windcore.studies.planning.search.slopes import power_slopes
from windcore.studies.planning.wind.grid import resource_grid
from windcore.studies.planning.wind.resource import gridded_wind

RULES, CLIMATE = WakeRules("gaussian", GAUSSIAN_GROWTH), ROSE.climate(15, 2)
X_M, Y_M = 300.0 * np.indices((10, 8)).reshape(2, -1) - 300
HILLS = np.random.default_rng(0).uniform(0.8, 1.2, (len(X_M), 1))
GRID = resource_grid(X_M, Y_M, ROSE.probability, HILLS * ROSE.scale_ms, ROSE.shape)
GRIDDED = gridded_wind(GRID, ROSE.shear, "a grid").climate(15)
LAYOUT = np.array(
    [[50, 50, 0], [700, 120, 2], [1100, 400, 4], [300, 900, 1], [1700, 420, 3], [1640, 1000, 0.0]]
)


def problem_of(climate=CLIMATE, rules=RULES, land=LAND, existing=OLD, **keys):
    return LayoutProblem(SearchKeys(**keys), TYPES, existing, land, climate, rules, COSTS)


def assert_keeps_rules(layout, spacing_diameters=3):
    new = layout.only(~layout.existing)
    assert points(layout.only(layout.existing)).tolist() == points(OLD).tolist()
    assert LAND.allows(new.x_m, new.y_m).all()
    needed_m = spacing_diameters * np.maximum.outer(new.diameter_m, layout.diameter_m)
    # Each is too close to itself alone.
    assert (cdist(points(new), points(layout)) < needed_m).sum() == len(new)


@pytest.mark.parametrize(("climate", "widening"), [(CLIMATE, 1.0), (CLIMATE, 1.7), (GRIDDED, 1.0)])
def test_the_slopes_are_those_of_the_power(climate, widening):
    wakes, slopes, cells = problem_of(climate).wakes, np.zeros((6, 2)), np.arange(6)
    power_slopes(wakes, LAYOUT, cells, widening, slopes)
    for n, axis in np.ndindex(6, 2):
        step_m = np.zeros((6, 3))
        step_m[n, axis] = 1e-4
        more_kw, less_kw = (
            power_slopes(wakes, moved, cells, widening, np.zeros((6, 2)))[0]
            for moved in (LAYOUT + step_m, LAYOUT - step_m)
        )
        assert slopes[n, axis] == pytest.approx((more_kw - less_kw) / 2e-4, abs=1e-6)
    assert np.abs(slopes).max() > 0.01


@pytest.mark.parametrize("climate", [CLIMATE, GRIDDED])
def test_a_descent_scores_as_the_whole_climate_does(climate):
    problem = problem_of(climate, objective="energy")
    assert Slider(problem, LAND).score(LAYOUT) == pytest.approx(
        problem.exact_score(LAYOUT), rel=0.005
    )


def test_a_place_outside_is_brought_to_the_nearest_edge():
    before_m = np.random.default_rng(0).uniform(-300, 2200, (400, 2))
    after_m = before_m.copy()
    bring_inside(outline_of(LAND), after_m)
    assert LAND.allows(*after_m.T).all()
    longer_m = np.hypot(*(after_m - before_m).T) - LAND.buildable.distance(shapely.points(before_m))
    # Half-way between two edges, it may take the farther.
    assert np.quantile(longer_m, 0.95) < 0.1 and longer_m.max() < 100


@pytest.mark.parametrize("climate", [CLIMATE, GRIDDED])
@pytest.mark.parametrize("objective", ["npv", "energy", "cost_per_power"])
def test_one_descent_betters_a_layout_by_its_own_objective(objective, climate):
    problem = problem_of(climate, objective=objective)
    slider = Slider(problem, LAND)
    slider.prepare(LAYOUT, 1e9)
    moved, _ = slider.settled(slider.slid(LAYOUT, 1.0)[0])
    assert problem.exact_score(moved) > problem.exact_score(LAYOUT)
    assert moved[:, 2].tolist() == LAYOUT[:, 2].tolist()
    assert_keeps_rules(problem.placement(moved))


def test_turbines_that_cannot_all_have_room_do_not_settle():
    problem = problem_of(spacing_m=1500)
    assert Slider(problem, LAND).settled(LAYOUT) is None


@pytest.mark.parametrize(
    "keys",
    [
        {"objective": "npv", "max_turbines": 9},
        {"objective": "energy", "max_investment_eur": 2.5e7},
        {"objective": "cost_per_power", "min_turbines": 6, "climate": GRIDDED},
    ],
)
def test_finalists_keep_every_rule_and_a_seed_repeats(keys):
    asked = {"existing": OLD, "climate": CLIMATE, "rules": RULES, "seconds": 0.8} | keys
    found = found_on(**asked)
    for layout in found.layouts:
        assert_keeps_rules(layout)
    # Annealing keeps to whole metres.
    assert any((points(layout) % 1).any() for layout in found.layouts)
    assert [*map(rows, found_on(**asked).layouts)] == [*map(rows, found.layouts)]


def test_the_clock_stops_the_hops_and_the_layout_is_sound():
    shares, ticks = [0.0], count()
    found = search(
        SearchKeys(objective="energy", max_turbines=8, seconds=1),
        *(TYPES, OLD, LAND, CLIMATE, RULES, COSTS),
        shares.append,
        lambda: next(ticks) if shares[-1] > 0.8 else 0,
    )
    assert found.was_cut_short and shares == sorted(shares) and shares[-2] < 0.95
    assert_keeps_rules(found.layouts[0])
    before, after = (layout_yield(p, CLIMATE, RULES).energy_mwh for p in (OLD, found.layouts[0]))
    assert found.figures[0] == pytest.approx(after.sum() - before.sum())


def test_slopes_are_not_followed_where_turbines_cannot_slide():
    assert hopping_on(problem_of(), LAND)
    assert not hopping_on(problem_of(rules=WakeRules()), LAND)
    assert not hopping_on(problem_of(grid_m=200), LAND)
    strip = Land(shapely.box(0, 0, 2000, 0.04))
    assert not hopping_on(problem_of(land=strip, existing=NOTHING), strip)
