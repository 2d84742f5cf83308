import itertools

import numpy as np
import pytest

from windcore.studies.planning.costs.sizing import Catalogue
from windcore.studies.planning.costs.tables import load_costs
from windcore.studies.planning.costs.wiring import (
    WiringProblem,
    decode,
    encode,
    greedy_strings,
    search_wiring,
)

CABLES = load_costs({}, "costs").onshore.collector_cables


def problem(points, rated_kw):
    """The substation is at the origin."""
    length_m = np.linalg.norm(points[:, None] - np.vstack([points, [0, 0]]), axis=2)
    rated_kw = np.full(len(points), float(rated_kw))
    return WiringProblem(length_m, rated_kw, rated_kw / 2, Catalogue(CABLES, 1.0, 700))


def test_the_thesis_genome():
    # Turbines 1 and 2 run to substation 1, and turbine 3 to turbine 1, whose index is 0.
    assert decode(np.array([2, 1, 3]), np.array([1, 1, -2])).tolist() == [-1, -1, 0]


def test_a_wiring_survives_its_genome():
    wiring = np.array([3, -1, 0, 1, 1, -1])
    order, links = encode(wiring)
    assert (-links <= np.arange(6)).all()
    assert decode(order, links).tolist() == wiring.tolist()


def test_a_string_runs_inwards_until_its_cable_is_full():
    row = np.c_[[100.0, 200, 300, 400, 500], np.zeros(5)]
    assert greedy_strings(problem(row, 5000)).tolist() == [-1, 0, -1, 2, 3]


def test_dear_losses_buy_a_thicker_cable():
    free, dear = (Catalogue(CABLES, 1.0, eur).size(6000, 3000) for eur in (0, 1000))
    assert (CABLES[free.row].section_mm2, CABLES[dear.row].section_mm2) == (70, 300)
    assert 1e6 * free.loss_mwh == pytest.approx(8760 * 0.6136 * (3000 / 20) ** 2 / 1000)


@pytest.mark.parametrize("seed", range(4))
def test_the_search_finds_the_best_of_all_wirings_of_five(seed):
    five = problem(np.random.default_rng(seed).uniform(0, 2000, (5, 2)), 4000)
    every = np.array(list(itertools.product(range(-1, 5), repeat=5)))
    ends = every
    for _ in range(5):
        ends = np.where(ends < 0, -1, np.take_along_axis(every, ends, axis=1))
    best_eur = five.lifetime_eur(every[(ends < 0).all(axis=1)]).min()
    assert five.lifetime_eur(search_wiring(five)[None])[0] == pytest.approx(best_eur)
