import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from windcore.core.timeline import Grid, Resampler, interpolate, regrid

STEPS_S = st.sampled_from([1, 60, 300, 600, 900, 1800, 3600])


@given(STEPS_S, STEPS_S, st.integers(0, 1000))
def test_resampling_keeps_energy(from_s, to_s, seed):
    source, target = Grid(np.arange(0, 7201, from_s)), Grid(np.arange(0, 7201, to_s))
    power_kw = np.random.default_rng(seed).uniform(0, 2000, len(source))
    assert regrid(power_kw, source, target) @ target.hours == pytest.approx(power_kw @ source.hours)


SPANS = st.tuples(st.integers(-3, 14), st.sampled_from([1, 2, 2, 2, 5]), st.integers(0, 2))


@given(st.lists(SPANS, max_size=12))
def test_rows_of_any_length_count_by_their_overlap(spans):
    grid = Grid(300 * np.arange(0, 13, 2))
    starts, lengths, series = np.array(spans, dtype=np.int64).reshape(-1, 3).T
    starts_s, ends_s, values = 300 * starts, 300 * (starts + lengths), 1.0 + np.arange(len(spans))
    overlap_s = np.minimum(grid.ends_s[:, None], ends_s) - np.maximum(
        grid.starts_s[:, None], starts_s
    )
    weights = overlap_s.clip(0)[:, None] * (series == np.arange(3)[:, None])
    with np.errstate(invalid="ignore"):
        expected = weights @ values / weights.sum(axis=2)
    assert Resampler(grid, starts_s, ends_s, series, 3).mean(values) == pytest.approx(
        expected, nan_ok=True
    )


def test_a_period_with_a_missing_part_is_unknown():
    source, target = Grid(np.arange(0, 1801, 600)), Grid(np.arange(0, 1801, 900))
    result = regrid(np.array([300.0, 600, np.nan]), source, target)
    assert result == pytest.approx([400, np.nan], nan_ok=True)


def test_directions_average_across_north():
    onto = Resampler(Grid(np.array([0, 600])), np.array([0, 300]), np.array([300, 600]))
    assert onto.mean_direction_deg(np.array([350.0, 10])) == pytest.approx([0])


def test_interpolation_neither_extrapolates_nor_bridges_holes():
    at_s, times_s = np.array([-1, 5, 10, 50, 100, 101]), np.array([0, 10, 100])
    result = interpolate(at_s, times_s, np.array([0.0, 10, 20]), max_gap_s=10)
    assert result == pytest.approx([np.nan, 5, 10, np.nan, 20, np.nan], nan_ok=True)
