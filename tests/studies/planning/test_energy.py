from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from tests.physics.test_wakes import ANNEALED, CASE_A, RING
from tests.studies.planning.layouts import CASE_B, GRADY, MOSETTI, NORTH, ROSE, TYPES, placed
from windcore.physics.wakes import Layout, Wakes
from windcore.studies.planning.energy import covered, layout_yield, mosetti_cost
from windcore.studies.planning.model import WakeRules
from windcore.studies.planning.search.ground import layout_count


def on_cells(rows, climate=NORTH, **rules):
    row, column = np.nonzero([[cell == "1" for cell in row] for row in rows])
    placement = placed((GRADY,), 200 * column, -200 * row)
    return layout_yield(placement, climate, replace(MOSETTI, **rules))


@pytest.mark.parametrize(
    ("model", "rows_ms", "power_kw"),
    [
        ("mosetti", [12, 11.5921, 11.4086], 14_311.74),
        ("jensen", [12, 11.7602, 11.6451], 14_800.91),
        ("frandsen", [12, 11.8363, 11.7565], 15_033.55),
    ],
)
def test_case_a(model, rows_ms, power_kw):
    mean_kw = on_cells(CASE_A, model=model).mean_kw
    assert np.cbrt(mean_kw / 0.3) == pytest.approx(np.repeat(rows_ms, 10), abs=5e-5)
    assert mean_kw.sum() == pytest.approx(power_kw, abs=0.005)


def test_case_a_efficiency_and_cost():
    produced = on_cells(CASE_A)
    assert 100 * produced.efficiency == pytest.approx(92.025, abs=5e-4)
    assert mosetti_cost(30) == pytest.approx(22.08879, abs=5e-6)
    assert mosetti_cost(30) / produced.mean_kw.sum() == pytest.approx(0.00154340, abs=5e-9)


def test_case_a_with_partial_overlap():
    power_kw = on_cells(CASE_A, partial_overlap=True).mean_kw.sum()
    assert power_kw == pytest.approx(14_293.90, abs=0.005)


def test_case_a_optimum():
    def cost_per_kw(full):
        rows = [str(int(row in full)) * 10 for row in range(1, 11)]
        return mosetti_cost(10 * len(full)) / on_cells(rows).mean_kw.sum()

    choices = (full for count in range(1, 7) for full in combinations(range(1, 11), count))
    best, second = sorted(choices, key=cost_per_kw)[:2]
    assert (best, second) == ((1, 6, 10), (1, 5, 10))
    assert cost_per_kw(second) == pytest.approx(0.00154450, abs=5e-9)


@pytest.mark.parametrize(("rows", "power_kw"), [(RING, 16_079.79), (ANNEALED, 17_581.17)])
def test_case_b(rows, power_kw):
    assert on_cells(rows, CASE_B).mean_kw.sum() == pytest.approx(power_kw, abs=0.005)


def test_objective():
    assert mosetti_cost(26) / 12_352 == pytest.approx(0.0016197, abs=5e-8)
    assert 100 * 12_352 / (26 * on_cells(["1"]).free_mean_kw[0]) == pytest.approx(91.64, abs=0.005)


def test_overlap():
    assert covered(98.0, 63.0, 70.0) == pytest.approx(0.70966, abs=5e-6)


def test_layout_count():
    assert layout_count(16, 4) == 1820
    assert layout_count(100, 25) == pytest.approx(2.43e23, abs=0.005e23)


@pytest.mark.parametrize("partial_overlap", [True, False])
@pytest.mark.parametrize("model", ["jensen", "mosetti", "frandsen", "gaussian"])
@pytest.mark.parametrize("seed", range(3))
def test_the_wakes_are_those_of_the_daily_pipeline(seed, model, partial_overlap):
    rng = np.random.default_rng(seed)
    machines = (*TYPES, GRADY)
    machine, height_m = rng.integers(3, size=12), rng.uniform(60, 140, 12)
    placement = placed(machines, *rng.uniform(0, 900, (2, 12)), machine, height_m)
    climate = replace(ROSE.climate(7.5, 2), density_kg_m3=1.1)
    rules = WakeRules(model, rng.uniform(0.03, 0.1), partial_overlap)
    produced = layout_yield(placement, climate, rules)

    direction_deg, speed_ms = np.meshgrid(climate.direction_deg, climate.speed_ms, indexing="ij")
    free_ms = speed_ms.reshape(-1, 1) * climate.shear.factor(height_m)
    thrust = np.column_stack([machines[m].thrust.at(free_ms[:, n]) for n, m in enumerate(machine)])
    turbines = Layout(placement.x_m, placement.y_m, height_m, placement.diameter_m / 2)
    wakes = Wakes(turbines, model, rules.growth, partial_overlap)
    waked_ms = free_ms * wakes.speed_share(direction_deg.ravel(), thrust)
    for n, m in enumerate(machine):
        waked_kw, free_kw = (machines[m].curve.power_kw(v[:, n], 1.1) for v in (waked_ms, free_ms))
        np.testing.assert_allclose(produced.turbine_kw[:, n], waked_kw, atol=1e-4)
        assert produced.free_mean_kw[n] == pytest.approx(climate.weight.ravel() @ free_kw)
    assert produced.efficiency < 0.99


def test_no_turbines_make_nothing():
    assert layout_yield(placed(TYPES, [], []), ROSE.climate(), WakeRules()).energy_mwh.size == 0
