from dataclasses import replace
from itertools import combinations, count

import numpy as np
import pytest
import shapely
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist

from tests.studies.planning.layouts import (
    GRADY,
    MOSETTI,
    NORTH,
    NOTHING,
    ROSE,
    TYPES,
    machine,
    placed,
)
from windcore.core.errors import InputError
from windcore.studies.planning.energy import layout_yield
from windcore.studies.planning.model import Land, RoughCosts, WakeRules
from windcore.studies.planning.search.anneal import Scope, _joined_m, _span, anneal
from windcore.studies.planning.search.find import search
from windcore.studies.planning.search.ground import ground_of, is_allowed
from windcore.studies.planning.search.keys import SearchKeys
from windcore.studies.planning.search.problem import LayoutProblem

LAND = Land(
    shapely.Polygon([(3, -7), (2100, 130.5), (1800, 1700), (900, 1100), (-150, 1500)]),
    no_turbines=shapely.Point(700, 500).buffer(260) | shapely.box(1300, -100, 1400, 1800),
    weak_soil=shapely.box(1500, 0, 2200, 900),
)
CLIMATE, RULES = ROSE.climate(3, 2), WakeRules()
OLD = placed((machine(800, 50, (50,), 0),), [200, 260, 1600], [300, 300, 1200], 0, 50, True)


def turbine_eur(p):
    prices = np.array([m.price_eur for m in p.machines])[p.machine]
    return (prices + 4000 * p.hub_height_m + 2e5 * LAND.is_weak(p.x_m, p.y_m)) * ~p.existing


COSTS = RoughCosts(700, turbine_eur, 150, 4e5, 20, 1.1)


def found_on(land=LAND, machines=TYPES, existing=NOTHING, climate=CLIMATE, rules=RULES, **keys):
    asked = SearchKeys(**{"seconds": 0.15, **keys})
    return search(asked, machines, existing, land, climate, rules, COSTS, clock=lambda: 0)


def points(placement):
    return np.column_stack([placement.x_m, placement.y_m])


def rows(placement):
    return np.column_stack([points(placement), placement.machine, placement.hub_height_m]).tolist()


def shortest_tree_m(points_m):
    return minimum_spanning_tree(cdist(points_m, points_m)).sum()


def investment_eur(placement):
    new = placement.only(~placement.existing)
    return (
        turbine_eur(new).sum() + 150 * shortest_tree_m(points(new)) + 4e5 + 20 * new.rated_kw.sum()
    )


def energy_mwh(placement):
    return layout_yield(placement, CLIMATE, RULES).energy_mwh.sum()


def npv_eur(placement):
    gained_mwh = energy_mwh(placement) - energy_mwh(placement.only(placement.existing))
    return 700 * gained_mwh - 1.1 * investment_eur(placement)


@pytest.mark.parametrize("seed", range(12))
def test_every_finalist_obeys_every_constraint(seed):
    rng = np.random.default_rng(seed)
    keys = {
        "objective": ("npv", "energy", "cost_per_power")[seed % 3],
        "grid_m": 130 if seed % 2 else None,
        "min_turbines": int(rng.integers(1, 6)),
        "max_turbines": int(rng.integers(6, 30)),
        "spacing_diameters": rng.uniform(2, 4),
        "max_rated_kw": rng.uniform(7e3, 4e4),
        "max_investment_eur": rng.uniform(9e6, 4e7),
    }
    found = found_on(existing=OLD, seed=seed, **keys)
    assert 1 < len(found.layouts) <= 8
    assert found.figures == sorted(found.figures, reverse=keys["objective"] != "cost_per_power")
    for layout in found.layouts:
        old, new = layout.only(layout.existing), layout.only(~layout.existing)
        assert points(old).tolist() == points(OLD).tolist()
        assert old.rated_kw.tolist() == [800] * 3
        assert keys["min_turbines"] <= len(new) <= keys["max_turbines"]
        assert new.rated_kw.sum() <= keys["max_rated_kw"]
        assert investment_eur(layout) <= keys["max_investment_eur"]
        assert LAND.allows(new.x_m, new.y_m).all()
        for m, height_m in zip(new.machine, new.hub_height_m, strict=True):
            assert height_m in TYPES[m].hub_heights_m
        needed_m = keys["spacing_diameters"] * np.maximum.outer(new.diameter_m, layout.diameter_m)
        # Each is too close to itself alone.
        assert (cdist(points(new), points(layout)) < needed_m).sum() == len(new)
        if keys["grid_m"]:
            assert (points(new) - LAND.boundary.bounds[:2]) % 130 == pytest.approx(65)


def test_a_seed_fixes_the_layouts():
    one, again, other = ([*map(rows, found_on(seed=seed).layouts)] for seed in (1, 1, 2))
    assert one == again != other


@pytest.mark.parametrize("seed", range(6))
def test_the_finalists_hold_the_neighbouring_counts_and_pay_for_wakes_on_old_turbines(seed):
    found = found_on(existing=OLD, spacing_diameters=1.5, seed=seed)
    counts = [len(layout) for layout in found.layouts]
    assert {counts[0] - 1, counts[0] + 1} <= set(counts)
    assert found.figures == pytest.approx([npv_eur(layout) for layout in found.layouts])


def test_it_finds_what_trying_every_layout_finds():
    types = [replace(each, hub_heights_m=(80,)) for each in TYPES]
    land, cells = Land(shapely.box(0, 0, 1020, 680)), 170 + 340 * np.indices((3, 2)).reshape(2, -1)
    every = (
        placed(tuple(types), *cells[:, at], kinds, 80)
        for n in range(1, 4)
        for at in combinations(range(6), n)
        for kinds in np.ndindex((2,) * n)
    )
    best_eur = max(npv_eur(each) for each in every if each.rated_kw.sum() <= 7500)
    found = found_on(land, types, grid_m=340, max_turbines=3, max_rated_kw=7500)
    assert found.figures[0] == pytest.approx(best_eur)


def test_it_finds_the_optimum_of_case_a():
    keys = {"objective": "cost_per_power", "cost_model": "mosetti", "grid_m": 200, "seconds": 3}
    found = found_on(Land(shapely.box(0, 0, 2000, 2000)), (GRADY,), NOTHING, NORTH, MOSETTI, **keys)
    assert found.layouts[0].y_m.tolist() == [100] * 10 + [900] * 10 + [1900] * 10
    assert found.figures[0] == pytest.approx(0.00154340, abs=5e-9)


def test_a_large_farm_is_searched_by_parts():
    land = Land(shapely.box(0, 0, 4000, 4000))
    keys = {"objective": "energy", "min_turbines": 70, "max_turbines": 70, "seconds": 1}
    best = found_on(land, TYPES[:1], **keys).layouts[0]
    assert (cdist(points(best), points(best)) < 3 * 62).sum() == len(best) == 70
    x_m, y_m = np.indices((10, 7)).reshape(2, -1) * [[4000 / 9], [4000 / 6]]
    assert energy_mwh(best) > 0.995 * energy_mwh(placed(TYPES, x_m, y_m, 0, 80))


def test_a_count_that_only_rows_can_hold():
    keys = {"min_turbines": 36, "spacing_m": 200, "objective": "energy"}
    assert len(found_on(Land(shapely.box(0, 0, 1000, 1000)), TYPES[:1], **keys).layouts[0]) >= 36


def test_the_clock_cuts_the_work_short_and_says_so():
    ticks, shares = count(), []
    site = TYPES, NOTHING, LAND, CLIMATE, RULES, COSTS
    keys = SearchKeys(seconds=3)
    found = search(keys, *site, shares.append, lambda: next(ticks))
    assert found.was_cut_short
    assert len(found.layouts[0]) > 1
    assert shares == sorted(shares)
    assert shares[-2] < 0.2 < shares[-1] == 1
    assert not found_on().was_cut_short


@pytest.mark.parametrize("model", ["jensen", "mosetti", "frandsen", "gaussian"])
def test_the_running_score_stays_near_the_exact_one(model):
    keys = SearchKeys(objective="energy", max_turbines=15)
    p = LayoutProblem(keys, TYPES, OLD, LAND, ROSE.climate(), WakeRules(model), COSTS)
    scope = Scope(1, 15, np.array([-1e9, -1e9, 1e9, 1e9]), p.ground.spots_m)
    rng = np.random.default_rng(0)
    layout, scored = anneal(p.wakes, p.ground, p.goal, scope, np.empty((0, 3)), 0.1, 1e-3, 3e7, rng)
    assert scored == pytest.approx(p.exact_score(layout), rel=0.005)


def test_the_compiled_geometry_agrees_with_the_libraries():
    rng, ground = np.random.default_rng(0), ground_of(LAND, None)
    places_m = np.vstack([rng.integers(-20, 220, (3000, 2)) * 10.0, ground.spots_m[::20]])
    assert [is_allowed(ground, *at) for at in places_m] == LAND.allows(*places_m.T).tolist()
    for size in range(1, 30):
        layout = rng.uniform(0, 1000, (size + 1, 3))
        tree, links = np.zeros((size, 4)), np.zeros(size, np.int64)
        assert _span(layout[:-1], tree, links) == pytest.approx(shortest_tree_m(layout[:-1, :2]))
        joined_m = _joined_m(tree, links, size, *layout[-1, :2])
        assert joined_m == pytest.approx(shortest_tree_m(layout[:, :2]))


@pytest.mark.parametrize(
    ("site", "reason"),
    [
        ({"land": replace(LAND, no_turbines=LAND.boundary)}, "no area outside the forbidden"),
        ({"grid_m": 9000}, "no centre of a 9000 m cell"),
        ({"grid_m": 0.5}, "over 250,000 cells"),
        ({"land": Land(shapely.box(5.1, 48.1, 5.2, 48.2))}, "in metres"),
        ({"land": Land(shapely.box(180, 280, 280, 320)), "existing": OLD}, "an existing one"),
        ({"land": Land(shapely.box(0, 0, 2e4, 2e4))}, "Set max_turbines"),
        ({"min_turbines": 500}, "no room for min_turbines = 500: at most"),
        ({"min_turbines": 14, "spacing_m": 700}, "no room for min_turbines = 14: it fitted"),
        ({"min_turbines": 5, "max_turbines": 4}, "above max_turbines"),
        ({"max_rated_kw": 1000}, "below the 1,300 kW of one turbine"),
        ({"max_investment_eur": 1e6}, "too low for one turbine"),
        ({"max_investment_eur": 2.74e6, "min_turbines": 2}, "within max_investment_eur"),
        ({"spacing_m": 100}, "blades would touch"),
        ({"machines": ()}, "nothing to build"),
        ({"climate": replace(NORTH, speed_ms=np.ones(1))}, "makes power"),
    ],
)
def test_an_impossible_site_is_refused_with_the_reason(site, reason):
    with pytest.raises(InputError, match=reason):
        found_on(**site)


def test_turbines_give_way_to_one_more_on_a_full_site():
    land = Land(shapely.Point(0, 0).buffer(405))
    found = found_on(land, TYPES[:1], objective="energy", spacing_m=200, seconds=1)
    # Rings of 1, 6 and 12 fit. A scatter jams at about 14.
    assert len(found.layouts[0]) >= 19
