import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from windcore.core.errors import InputError
from windcore.settings.load import validate
from windcore.studies.planning.risk import RiskKeys, choose, marginal_odds, scenarios, utility

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
EVEN = np.array([0.5, 0.5])


def by_utility(tolerance):
    return RiskKeys(criterion="utility", tolerance=tolerance)


def listed(*probabilities):
    return {"scenario": [{"name": f"s{i}", "probability": p} for i, p in enumerate(probabilities)]}


@pytest.mark.parametrize(
    ("probability", "npv_meur", "expected_meur"),
    [
        ([0.10, 0.15, 0.60, 0.15], [[20.94, 20.99, 20.99, 20.85]], [20.96]),
        (
            [0.10, 0.15, 0.60, 0.15],
            [[21.02, 20.78, 19.69, 20.41], [20.76, 21.21, 20.40, 16.30]],
            [20.09, 19.94],
        ),
        ([0.15, 0.55, 0.30], [[34.81, 21.10, 7.45], [34.87, 21.06, 7.29]], [19.06, 19.00]),
    ],
    ids=["T43", "T41", "T47"],
)
def test_reference_expected_values(probability, npv_meur, expected_meur):
    choice = choose(1e6 * np.array(npv_meur), np.array(probability), RiskKeys())
    assert choice.expected_eur / 1e6 == pytest.approx(expected_meur, abs=0.005)
    assert choice.index == 0


@pytest.mark.parametrize(
    ("tolerance", "expected"), [(0.1, 0.993307), (1, 0.622459), (-0.1, 0.006693)]
)
def test_reference_utility(tolerance, expected):
    choice = choose(np.array([[5e6, 5e6], [0, 1e7]]), EVEN, by_utility(tolerance))
    assert choice.expected_utility == pytest.approx([expected, 0.5], abs=5e-7)
    assert choice.certainty_equivalent_eur[0] == pytest.approx(5e6)


def test_attitude_decides_between_a_sure_thing_and_gambles():
    npv = np.array([[40.0, 40], [20, 70], [-30, 100]])
    assert choose(npv, EVEN, RiskKeys()).index == 1
    for tolerance, index in [(1e-320, 0), (1e-6, 0), (0.1, 0), (1e300, 1), (-0.1, 2), (-1e-320, 2)]:
        assert choose(npv, EVEN, by_utility(tolerance)).index == index


def test_spread_is_weighted_and_ignores_what_cannot_happen():
    npv = np.array([[30.0, -10, 10, -999]])
    choice = choose(npv, np.array([0.5, 0.1, 0.4, 0]), RiskKeys())
    assert (choice.p10_eur, choice.p50_eur, choice.p90_eur, choice.worst_eur) == (-10, 10, 30, -10)
    assert choice.loss_probability == pytest.approx([0.1])
    assert choice.sd_eur == pytest.approx([np.sqrt(500 - 18**2)])


def test_a_hopeless_design_changes_nothing():
    npv = np.array([[40.0, 40], [20, 70], [-1e9, 0]])
    alone, beside = (choose(rows, EVEN, by_utility(0.1)) for rows in (npv[:2], npv))
    assert beside.dominated.tolist() == [False, False, True]
    assert beside.certainty_equivalent_eur[:2] == pytest.approx(alone.certainty_equivalent_eur)


@given(
    arrays(int, st.tuples(st.integers(1, 6), st.integers(1, 4)), elements=st.integers(-3, 3)),
    st.sampled_from([1e-320, 1e-9, 0.002, 0.1, 5, 1e4, 1e300]),
    st.sampled_from([1, -1]),
)
def test_any_choice_is_finite_and_consistent(npv, size, sign):
    odds = np.arange(1.0, npv.shape[1] + 1)
    choice = choose(1e6 * npv, odds / odds.sum(), by_utility(sign * size))
    assert all(np.isfinite(column).all() for column in vars(choice).values())
    assert (sign * choice.risk_premium_eur >= -1e-3).all()
    assert (choice.certainty_equivalent_eur >= choice.worst_eur - 1e-3).all()
    beaten = [any((other >= own).all() and (other > own).any() for other in npv) for own in npv]
    assert choice.dominated.tolist() == beaten
    assert not beaten[choice.index]


@pytest.mark.parametrize("tolerance", [0.05, -0.3, 2e3])
def test_expected_utility_is_the_mean_of_the_utilities(tolerance):
    share, odds = np.array([[0, 0.7, 1], [0.4, 0.2, 0.5]]), np.array([0.2, 0.3, 0.5])
    choice = choose(3e6 + 1e6 * share, odds, by_utility(tolerance))
    assert choice.expected_utility == pytest.approx(utility(share, tolerance) @ odds)


@pytest.mark.parametrize("tolerance", [0.2, -0.5])
def test_marginal_odds_follow_the_slope_of_utility(tolerance):
    share, odds = np.array([0, 0.3, 1]), np.array([0.2, 0.3, 0.5])
    slope = odds * (utility(share + 1e-7, tolerance) - utility(share, tolerance))
    found = marginal_odds(np.array([[*(5e6 + 1e6 * share), -1e9]]), np.append(odds, 0), tolerance)
    assert found[0] == pytest.approx([*(slope / slope.sum()), 0], rel=1e-4)


def test_draws_are_seeded_and_follow_their_laws():
    keys = RiskKeys(wind_sd=0.08, cost_sd=0)
    drawn = scenarios(keys)
    assert (drawn.wind.mean(), drawn.wind.std()) == pytest.approx((1, 0.08), rel=0.002)
    assert (drawn.cost == 1).all()
    assert abs(np.corrcoef(drawn.wind, drawn.price)[0, 1]) < 0.1
    assert (scenarios(keys).price == drawn.price).all()
    assert (scenarios(RiskKeys(seed=1)).price != drawn.price).any()
    assert scenarios(RiskKeys(price_sd=0.5)).price.min() > 0


def test_listed_probabilities_near_one_are_normalised():
    found = scenarios(validate(RiskKeys, listed(0.33, 0.33, 0.33), "site"))
    assert found.probability == pytest.approx([1 / 3] * 3)
    assert found.names == ("s0", "s1", "s2")
    assert found.wind.tolist() == found.price.tolist() == found.cost.tolist() == [1, 1, 1]


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        (listed(0.5, 0.2), "add up to 0.7"),
        (listed(60, 40), "less than or equal to 1"),
        (listed(1) | {"wind_sd": 0.1}, "wind_sd is for drawn scenarios"),
        ({"scenario": [{"name": "a", "probability": 0.5}] * 2}, "named 'a'"),
        ({"scenario": [{"name": "a", "probability": 1, "prices": 2}]}, "prices is not a setting"),
        ({"tolerance": 0}, "0 has no meaning"),
    ],
)
def test_mistakes_are_refused(values, reason):
    with pytest.raises(InputError, match=reason):
        validate(RiskKeys, values, "site")


def test_the_least_acceptable_npv_is_the_floor_of_utility():
    npv, keys = np.array([[40.0, 40], [20, 70]]), by_utility(0.5)
    for least, index, chances in [(-130.0, 1, [0, 0]), (30.0, 0, [0, 0.5])]:
        choice = choose(npv, EVEN, keys.model_copy(update={"least_npv_eur": least}))
        share = (npv - least) / (70 - least)
        assert choice.expected_utility == pytest.approx(utility(share, 0.5) @ EVEN)
        assert (choice.index, choice.shortfall_probability.tolist()) == (index, chances)
        slope = np.exp(-share / 0.5)
        odds = slope / slope.sum(axis=1, keepdims=True)
        assert marginal_odds(npv, EVEN, 0.5, least) == pytest.approx(odds)
    beyond = choose(npv, EVEN, keys.model_copy(update={"least_npv_eur": 99.0}))
    assert beyond.shortfall_probability.tolist() == [1, 1]
    assert beyond.expected_utility == pytest.approx(choose(npv, EVEN, keys).expected_utility)


def test_a_spread_of_direction_leaves_the_other_draws():
    drawn = scenarios(RiskKeys(direction_sd_deg=10))
    assert drawn.turn_deg.std() == pytest.approx(10, rel=0.002)
    assert (drawn.cost == scenarios(RiskKeys()).cost).all()
    cases, shares = drawn.winds
    stood_for = np.array([case[:2] for case in cases]).T @ shares
    assert stood_for == pytest.approx(np.array([drawn.wind, drawn.turn_deg]))
