from dataclasses import astuple

import numpy as np
import pytest

from windcore.calibration.mu import MuInputs
from windcore.calibration.sweep import sweep_mu
from windcore.core.errors import InputError
from windcore.core.timeline import HOUR_S, Grid


def hourly(factor):
    """A farm at half load by its model. A factor of NaN leaves the hour out."""
    factor = np.array(factor, dtype=float)
    counted = np.isfinite(factor)
    grid = Grid(HOUR_S * np.arange(len(factor) + 1))
    return MuInputs(grid, 0.5 * np.nan_to_num(factor), 0.5 * counted, counted)


def test_errors_worked_by_hand_with_no_look_ahead():
    [horizon] = sweep_mu(hourly([1, 1, 0.8, 0.8, 0.8, 0.8]), [2], [2])
    assert astuple(horizon.fixed) == pytest.approx((10, -10, 10, 10))
    # μ is still 1 for the first two hours after the drop, and right for the next two.
    assert astuple(horizon.by_h_opt[2]) == pytest.approx((5, -5, np.sqrt(50), 5))


def test_hours_that_are_left_out_do_not_flatter_the_errors():
    [horizon] = sweep_mu(hourly([np.nan, 1, 0.8, np.nan, np.nan, 0.8]), [1], [1])
    assert astuple(horizon.fixed) == pytest.approx((10, -10, 10, 10))


def test_the_best_window_lies_between_noise_and_lag_and_grows_with_the_horizon():
    random = np.random.default_rng(0)
    drift = 0.1 * np.sin(np.arange(20_000) / 150) + 0.05 * np.sin(np.arange(20_000) / 4)
    windows = [1, 2, 4, 8, 24, 72, 720]
    near, far = sweep_mu(hourly(0.8 + drift + random.normal(0, 0.03, 20_000)), windows, [24, 1])
    assert 1 < near.best_h_opt_hours < far.best_h_opt_hours < 720


def test_a_window_longer_than_the_data_is_refused():
    with pytest.raises(InputError, match=r"cover 3 hours.*shorter --h-opt"):
        sweep_mu(hourly([1, 1, 1]), [3], [1])
