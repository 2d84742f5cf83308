import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from windcore.core.arrays import quantiles_of_rising, run_totals, runs


@given(st.integers(0, 9), st.sampled_from("CF"), st.integers(0, 1000))
def test_a_run_ends_with_its_column(length, order, seed):
    amounts = np.array(np.random.default_rng(seed).uniform(size=(length, 3)), order=order)
    mask, expected = amounts > 0.3, np.zeros(amounts.shape)
    for n, column in enumerate(mask.T):
        for run in runs(column):
            expected[run, n] = amounts[run, n].sum()
    assert run_totals(mask, amounts) == pytest.approx(expected)
    assert run_totals(mask[:, :1], amounts[:, 0]) == pytest.approx(expected[:, :1])


@given(st.integers(1, 30), st.floats(0, 1))
def test_quantiles_of_sorted_rows_are_numpys(length, level):
    rows, levels = np.random.default_rng(length).normal(size=(2, length)), np.array([0, level, 1])
    expected = np.quantile(rows, levels, axis=1).T
    assert quantiles_of_rising(np.sort(rows), levels) == pytest.approx(expected)
