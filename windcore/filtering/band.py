"""The maximum-likelihood power curve, and the band around it that holds 95 % of the points.

All three curves have the form P(V) = A exp(−(V − V0)⁴ / B), held at A beyond V0. The method is
the one studied for ADME, Uruguay's market administrator.
"""

from itertools import compress

import numpy as np

from windcore.core.arrays import Floats, PlainData, at_ranks

TAIL = 0.025
_MIN_POINTS = 300
_BIN_MS = 0.25
_MIN_BIN_POINTS = 5


def _bell_kw(speed_ms: Floats, top_kw: float, top_ms: float, width_ms: float) -> Floats:
    squared = np.square(np.maximum(top_ms - speed_ms, 0) / width_ms)
    return np.asarray(top_kw * np.exp(-squared * squared))


class Bell(PlainData):
    top_kw: float  # A
    top_ms: float  # V0
    width_ms: float  # B to the power ¼

    def power_kw(self, speed_ms: Floats) -> Floats:
        return _bell_kw(speed_ms, self.top_kw, self.top_ms, self.width_ms)

    def moved_to_leave(self, share_above: float, speed_ms: Floats, power_kw: Floats) -> "Bell":
        """Slide the curve along the speed axis until that share of the points lies above it."""
        power_pu = np.clip(power_kw / self.top_kw, 1e-12, 1)
        on_curve_ms = self.top_ms - self.width_ms * np.sqrt(np.sqrt(-np.log(power_pu)))
        lateness_ms = np.where(power_pu < 1, speed_ms - on_curve_ms, -self.width_ms)
        shift_ms = float(np.quantile(lateness_ms, share_above))
        return self.model_copy(update={"top_ms": self.top_ms + shift_ms})


class Band(PlainData):
    fitted: Bell
    upper: Bell
    lower: Bell
    # The mean distance from the fitted curve to each edge, over the fitted curve's mean.
    k_sup: float
    k_inf: float
    points: int


def fit_band(speed_ms: Floats, power_kw: Floats) -> Band | None:
    """Fit to points that have wind enough to run. None if they are too few or too alike."""
    if len(speed_ms) < _MIN_POINTS or np.ptp(speed_ms) < 3 or power_kw.max() <= 0:
        return None
    number = np.minimum(speed_ms / _BIN_MS, 127).astype(np.int8)
    counts = np.bincount(number)
    filled = counts >= _MIN_BIN_POINTS
    middles_ms = np.bincount(number, speed_ms)[filled] / counts[filled]
    means_kw = np.bincount(number, power_kw)[filled] / counts[filled]
    by_bin = np.split(power_kw[np.argsort(number, kind="stable")], np.cumsum(counts)[:-1])
    tails = ((v, int(TAIL * len(v))) for v in compress(by_bin, filled))
    low_kw, high_kw = np.array([at_ranks(v, [tail, -1 - tail]) for v, tail in tails]).T

    # With Gaussian errors the likelihood is least squares, which narrow bins' means stand in for.
    start = Bell(top_kw=float(means_kw.max()), top_ms=15.0, width_ms=7.5)
    fitted = _least_squares(start, middles_ms, means_kw, np.sqrt(counts[filled]))
    # An edge must be close where the band is narrow, or it would cut some speeds far more.
    weights = np.sqrt(counts[filled]) / (high_kw - low_kw + 0.01 * start.top_kw)
    upper = _least_squares(fitted, middles_ms, high_kw, weights)
    # Sliding does not move a flat top, so each is first put clear of the points at rating.
    upper = upper.model_copy(update={"top_kw": max(upper.top_kw, float(high_kw.max()))})
    upper = upper.moved_to_leave(TAIL, speed_ms, power_kw)
    lower = _least_squares(fitted, middles_ms, low_kw, weights)
    lower = lower.model_copy(update={"top_kw": min(lower.top_kw, 0.98 * float(low_kw.max()))})
    if lower.top_kw > 0:
        lower = lower.moved_to_leave(1 - TAIL, speed_ms, power_kw)

    mean_kw = [
        np.average(c.power_kw(middles_ms), weights=counts[filled]) for c in (fitted, upper, lower)
    ]
    return Band(
        fitted=fitted,
        upper=upper,
        lower=lower,
        k_sup=float(mean_kw[1] / mean_kw[0] - 1),
        k_inf=float(1 - mean_kw[2] / mean_kw[0]),
        points=len(speed_ms),
    )


def _least_squares(start: Bell, speed_ms: Floats, power_kw: Floats, weights: Floats) -> Bell:
    from scipy.optimize import leastsq

    def constants(guess: Floats) -> tuple[float, float, float]:
        top, top_ms, width_ms = np.abs(guess).tolist()
        return top * start.top_kw, top_ms, width_ms

    guess = np.array([1.0, start.top_ms, start.width_ms])
    best, *_ = leastsq(
        lambda x: weights * (_bell_kw(speed_ms, *constants(x)) - power_kw), guess, full_output=True
    )
    top_kw, top_ms, width_ms = constants(best)
    return Bell(top_kw=top_kw, top_ms=top_ms, width_ms=width_ms)
