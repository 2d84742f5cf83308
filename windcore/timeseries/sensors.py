"""Readings that cannot be believed. Arrays have a row per interval and a column per sensor."""

import numpy as np

from windcore.core.arrays import Floats, Mask, first_known, previous, row_mean, run_totals

_FROZEN_REPEATS = 4
_FROZEN_WIND_HOURS = 0.8
# Thermometers are often rounded to whole degrees, and a still day holds one for hours.
_FROZEN_TEMPERATURE_HOURS = 8.0
_CALM_MS = 1.0
_MAX_TEMPERATURE_GAP_K = 8.0


def is_frozen(values: Floats, hours: Floats, min_hours: float) -> Mask:
    """Flag a reading that repeats exactly, many times and for long. The first one may be true."""
    repeats = values == previous(values)
    often = run_totals(repeats, np.ones_like(hours)) >= _FROZEN_REPEATS
    return often & (run_totals(repeats, hours) >= min_hours)


def believable_wind_ms(speed_ms: Floats, power_pu: Floats, hours: Floats) -> Floats:
    """Blank a frozen anemometer, and one that reads calm while its turbine works."""
    frozen = is_frozen(speed_ms, hours, _FROZEN_WIND_HOURS) & (speed_ms >= _CALM_MS)
    dead = (speed_ms < _CALM_MS) & (power_pu > 0.03)
    return np.where(frozen | dead | (speed_ms < 0) | (speed_ms > 75), np.nan, speed_ms)


def believable_temperature_c(temperature_c: Floats, hours: Floats) -> Floats:
    """Replace a thermometer that is out, frozen or far from the others with the others' mean."""
    wrong = is_frozen(temperature_c, hours, _FROZEN_TEMPERATURE_HOURS) | (abs(temperature_c) > 60)
    own_c = np.where(wrong, np.nan, temperature_c)
    disagree = np.fmax.reduce(own_c, 1) - np.fmin.reduce(own_c, 1) > _MAX_TEMPERATURE_GAP_K
    doubted_c = own_c[disagree]
    count = np.isfinite(doubted_c).sum(axis=1, keepdims=True)
    median_c = np.take_along_axis(np.sort(doubted_c), count // 2, axis=1)
    doubted_c[(count >= 3) & (abs(doubted_c - median_c) > _MAX_TEMPERATURE_GAP_K)] = np.nan
    own_c[disagree] = doubted_c
    return first_known(own_c, row_mean(own_c)[:, None])
