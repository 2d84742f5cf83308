import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests import farm
from windcore.core.angles import signed_deg
from windcore.forecast.nowcast.blend import fit_blends
from windcore.timeseries.smoothers import NAMES, Smoother, candidates, fitted, nmse_pct

NAN = np.nan
SERIES = st.lists(st.floats(0, 1000) | st.just(NAN), min_size=1, max_size=30).map(np.array)


@pytest.mark.parametrize(
    ("name", "expected"),
    [  # worked out on paper
        ("moving_average", [4, 6, 14 / 3, 16 / 3]),
        ("simple", [4, 6, 4, 5]),
        ("adaptive", [4, 8, 5, 5 + 1 / 5]),
        ("double", [4, 5, 4.5, 4.75]),
        ("holt", [4, 7, 4.25, 5.3125]),
    ],
)
def test_each_rule(name, expected):
    forecast = Smoother(name, alpha=0.5, beta=0.5).track(np.array([4.0, 8, 2, 6])).ahead()
    assert forecast == pytest.approx(expected)


@given(st.sampled_from(NAMES), SERIES, SERIES)
def test_the_future_changes_nothing_and_a_long_gap_forgets_the_past(name, first, second):
    smoother = Smoother(name)
    whole = smoother.track(np.concatenate([first, [NAN] * 4, second])).ahead()
    np.testing.assert_array_equal(whole[: len(first)], smoother.track(first).ahead())
    np.testing.assert_array_equal(whole[-len(second) :], smoother.track(second).ahead())
    assert np.isfinite(whole[: len(first)][np.isfinite(first)]).all()


def test_a_short_gap_is_bridged_along_the_trend():
    ramp = np.arange(40.0)
    ramp[30:33] = NAN
    assert Smoother("holt").track(ramp).ahead(2)[28:] == pytest.approx(np.arange(30, 42))


@pytest.mark.parametrize("name", NAMES)
def test_a_direction_does_not_jump_at_north(name):
    smoothed_deg = Smoother(name).direction_ahead_deg(np.tile([358.0, 2.0], 10))
    assert abs(signed_deg(smoothed_deg)).max() < 8


def test_constants_are_fitted_unless_given():
    noise = np.random.default_rng(0).normal(size=2000)
    assert fitted(candidates("simple"), noise).alpha == 0.1
    assert fitted(candidates("simple"), noise.cumsum()).alpha == 1
    assert {s.alpha for s in candidates("holt", alpha=0.42)} == {0.42}


def test_nmse():
    assert nmse_pct(np.array([1, 3, NAN]), np.array([2, 6, 1.0])) == pytest.approx(100 * 5 / 8)
    assert np.isnan(nmse_pct(np.zeros(3), np.ones(3)))


def test_the_blend_beats_both_parts_on_unseen_data_and_hands_over_with_the_horizon():
    produced = farm.wind_ms(12_000)
    day_ahead = produced + farm.wind_ms(12_000, seed=1) / 2 - 4
    choices = [smoother for name in NAMES for smoother in candidates(name)]
    blends = fit_blends(choices, produced[:6000], day_ahead[:6000], [1, 24, 200], 0.25)
    for blend in blends:
        origins = np.arange(6000, 11_000)
        targets, smoothed = origins + blend.steps, blend.smoother.track(produced).ahead(blend.steps)
        mixed = blend.mix(smoothed[origins], day_ahead[targets], day_ahead[origins])
        errors = [
            np.std(f - produced[targets]) for f in (mixed, smoothed[origins], day_ahead[targets])
        ]
        assert blend.is_learned and errors[0] < 1.02 * min(errors[1:])
    near, _, far = (blend.a + blend.b for blend in blends)
    assert near > 0.9 and far < 0.4
