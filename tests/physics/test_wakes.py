import numpy as np
import pytest

from windcore.physics.design import design_curve
from windcore.physics.geometry import covered_share, east_north_m
from windcore.physics.wakes import (
    GAUSSIAN_GROWTH,
    Layout,
    Wakes,
    curtailed_thrust,
    generic_thrust,
    growth_from_roughness,
    induction,
)

CASE_A = ["1" * 10 if row in (1, 6, 10) else "0" * 10 for row in range(1, 11)]
RING = ["1" * 10, *["1000000001"] * 8, "1" * 10]
ANNEALED = [
    *("1010101010", "0101010101", "1000001010", "0101000001", "1000001010"),
    *("0101000001", "1000001010", "0101000101", "1010101010", "0101010101"),
]


def layout(*places):
    return Layout(*np.array(places, dtype=float).T)


def benchmark_ms(rows, directions_deg, model="mosetti", partial_overlap=False):
    cells = np.argwhere([[cell == "1" for cell in row] for row in rows])
    turbines = layout(*((200 * column, -200 * row, 60, 20) for row, column in cells))
    wakes = Wakes(turbines, model, growth_from_roughness(60, 0.3), partial_overlap)
    thrust = np.full((len(directions_deg), len(cells)), 0.88)
    return 12 * wakes.speed_share(np.array(directions_deg, dtype=float), thrust)


def farm_kw(speeds_ms):
    return (0.3 * speeds_ms**3).sum(axis=1).mean()


@pytest.mark.parametrize(
    ("model", "rows_ms", "power_kw"),
    [
        ("mosetti", [12, 11.5921, 11.4086], 14_311.74),
        ("jensen", [12, 11.7602, 11.6451], 14_800.91),
        ("frandsen", [12, 11.8363, 11.7565], 15_033.55),
    ],
)
def test_case_a(model, rows_ms, power_kw):
    speeds_ms = benchmark_ms(CASE_A, [0], model)
    assert speeds_ms[0] == pytest.approx(np.repeat(rows_ms, 10), abs=5e-5)
    assert farm_kw(speeds_ms) == pytest.approx(power_kw, abs=0.005)


def test_case_a_with_partial_overlap():
    speeds_ms = benchmark_ms(CASE_A, [0], partial_overlap=True)
    assert farm_kw(speeds_ms) == pytest.approx(14_293.90, abs=0.005)


@pytest.mark.parametrize(("rows", "power_kw"), [(RING, 16_079.79), (ANNEALED, 17_581.17)])
def test_case_b(rows, power_kw):
    assert farm_kw(benchmark_ms(rows, range(0, 360, 10))) == pytest.approx(power_kw, abs=0.005)


def test_overlap():
    cases = [(98, 63, 70), (98, 63, 35), (98, 63, 161), (30, 60, 10), (98, 0, 97), (98, 0, 99)]
    shares = covered_share(*np.array(cases, dtype=float).T)
    assert shares == pytest.approx([0.70966, 1, 0, 0.25, 1, 0], abs=5e-6)


def test_a_gap_in_height_counts_as_one_to_the_side():
    places = layout((0, -500, 170, 63), (70, -500, 100, 63), (0, -500, 100, 0), (0, 500, 100, 0))
    wakes = Wakes(layout((0, 0, 100, 48)), growth=0.1)
    shares = wakes.speed_share(np.zeros(1), np.array([[0.75]]), places)[0]
    deficits = 0.5 * (48 / 98) ** 2 * np.sqrt([0.70966, 0.70966, 1, 0])
    assert 1 - shares == pytest.approx(deficits, abs=1e-6)


@pytest.mark.parametrize("model", ["jensen", "mosetti", "frandsen", "gaussian"])
def test_close_spacing_and_high_thrust_stay_physical(model):
    wakes = Wakes(layout((0, 0, 100, 45), (100, 0, 100, 45)), model)
    shares = wakes.speed_share(np.array([270.0, -90.0]), np.array([[1.2, 1.2], [0, 1.2]]))
    assert 0 < shares[0, 1] < (0.65 if model == "gaussian" else 0.6)
    assert [shares[0, 0], *shares[1]] == [1, 1, 1]


def test_the_gaussian_wake_is_that_of_iea_task_37():
    behind_m, aside_m, thrust = 650, 80, 8 / 9
    sigma_m = 0.0324555 * behind_m + 130 / np.sqrt(8)
    on_axis = 1 - np.sqrt(1 - thrust / (8 * sigma_m**2 / 130**2))
    pair = layout((0, 0, 110, 65), (behind_m, aside_m, 110, 65))
    shares = Wakes(pair, "gaussian", GAUSSIAN_GROWTH).speed_share(
        np.array([270.0]), np.full((1, 2), thrust)
    )
    assert shares[0] == pytest.approx([1, 1 - on_axis * np.exp(-0.5 * (aside_m / sigma_m) ** 2)])


def test_a_curtailed_rotor_follows_the_actuator_disc():
    shares = np.linspace(0, 1, 6)
    held = induction(curtailed_thrust(np.full(6, 0.75), shares))
    assert held * (1 - held) ** 2 == pytest.approx(shares * 0.25 * 0.75**2)
    assert curtailed_thrust(np.array([0.95]), np.ones(1)) == pytest.approx(0.95)


def test_generic_thrust():
    thrust = generic_thrust(design_curve(2000, 90)).at(np.array([1, 7, 20, 10 * 2 ** (2 / 3), 40]))
    assert thrust[[0, 1, 4]] == pytest.approx([0, 0.8, 0])
    assert thrust[3] == pytest.approx(2 * thrust[2], rel=1e-3)


def test_the_map_spans_the_date_line():
    east_m, north_m = east_north_m(np.array([60.01]), np.array([-179.99]), (60, 179.99))
    assert [*east_m, *north_m] == pytest.approx([1112, 1112], abs=0.1)
