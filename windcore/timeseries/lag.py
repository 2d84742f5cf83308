"""Finds a shift between measurements and weather, which betrays a wrong time zone."""

from dataclasses import dataclass

import numpy as np

from windcore.core.arrays import Floats, Ints, ratio
from windcore.core.timeline import DAY_S, HOUR_S, interpolate

_LAGS_S = np.arange(-14 * HOUR_S, 14 * HOUR_S + 1, 600)
# Stamps at the wrong end of an interval, or a distant grid point, shift by less than this.
_MIN_LAG_S = 50 * 60
_MAX_WEATHER_STEP_S = 6 * HOUR_S
_MIN_DAYS = 7
_MIN_CORRELATION = 0.5
_MIN_STANDARD_ERRORS = 3.0


@dataclass(frozen=True)
class Lag:
    """The measurement stamped t fits the weather of t + `lag_s`."""

    lag_s: int
    correlation: float
    unshifted_correlation: float


def clear_lag(times_s: Ints, measured: Floats, weather_s: Ints, weather: Floats) -> Lag | None:
    """Return the best lag if it is about an hour or more, and no accident. Take hourly means."""
    at_s = times_s + _LAGS_S[:, None]
    shifted = interpolate(at_s.ravel(), weather_s, weather, _MAX_WEATHER_STEP_S).reshape(at_s.shape)
    correlations = _correlations(measured, shifted)
    best = np.argmax(correlations)
    lag_s = int(_LAGS_S[best])
    if abs(lag_s) < _MIN_LAG_S or correlations[best] < _MIN_CORRELATION:
        return None
    series = np.array([measured, shifted[best], shifted[np.searchsorted(_LAGS_S, 0)]])
    known = np.isfinite(series).all(axis=0)
    series = series[:, known]
    if known.sum() < 24 * _MIN_DAYS or not series.std(axis=1).all():
        return None
    scores = (series - series.mean(axis=1, keepdims=True)) / series.std(axis=1, keepdims=True)
    at_best, at_zero = scores[0] * scores[1], scores[0] * scores[2]
    # One front that came early also gives a lag. A wrong clock gives it day after day.
    _, day = np.unique(times_s[known] // DAY_S, return_inverse=True)
    gains = np.bincount(day, (scores[0] - scores[2]) ** 2 - (scores[0] - scores[1]) ** 2)
    if gains.mean() <= _MIN_STANDARD_ERRORS * gains.std(ddof=1) / np.sqrt(len(gains)):
        return None
    return Lag(lag_s, float(at_best.mean()), float(at_zero.mean()))


def _correlations(measured: Floats, shifted: Floats) -> Floats:
    """Return Pearson's r with each row where both are known, or 0 where that cannot tell."""
    known = np.isfinite(measured) & np.isfinite(shifted)
    count = known.sum(axis=1)
    tells, swings = count >= 24 * _MIN_DAYS, []
    for values in (np.broadcast_to(measured, shifted.shape), shifted):
        highest = values.max(axis=1, where=known, initial=-np.inf)
        tells &= highest > values.min(axis=1, where=known, initial=np.inf)
        mean = values.sum(axis=1, where=known) / count.clip(1)
        swings.append(np.where(known, values - mean[:, None], 0.0))
    a, b = swings
    product, *squares = (np.einsum("ij,ij->i", *two) for two in ((a, b), (a, a), (b, b)))
    return np.where(tells, ratio(product, np.sqrt(squares[0] * squares[1])), 0.0)
