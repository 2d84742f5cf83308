"""The quantiles of a combined forecast. Power is in pu, with a row for each period."""

import numpy as np

from windcore.core.arrays import Floats, first_known
from windcore.forecast.distribution import LEVELS, P90

_ENOUGH_HOURS = 7 * 24
_ANALOGUE_SHARE, _FEWEST_ANALOGUES = 0.25, 80
# Weights are fitted on the record, so they do worse after it.
_WIDENING = 1.15
_NARROWEST = 0.4
# A day-ahead forecast's usual error, as an angle.
_USUAL_ERROR = 0.2


def _angle(power_pu: Floats) -> Floats:
    """On this scale, errors are about as large in a calm or a gale as between them."""
    return np.asarray(np.arcsin(np.sqrt(power_pu.clip(0, 1))))


def _power_pu(angle: Floats) -> Floats:
    return np.asarray(np.sin(angle.clip(0, np.pi / 2)) ** 2)


def moved(own_pu: Floats, own_mean_pu: Floats, mean_pu: Floats, narrowing: float) -> Floats:
    """Carry our own quantiles along to the combined mean."""
    around = _angle(own_pu) - _angle(own_mean_pu)[:, None]
    return _power_pu(_angle(mean_pu)[:, None] + narrowing * around)


def narrowing(own_errors_pu: Floats, errors_pu: Floats) -> float:
    """Return how much smaller the combination's past errors were than our own."""
    both = np.isfinite(own_errors_pu + errors_pu)
    own, combined = abs(own_errors_pu[both]).sum(), abs(errors_pu[both]).sum()
    if both.sum() < _ENOUGH_HOURS or not own:
        return 1.0
    return float(np.clip(_WIDENING * combined / own, _NARROWEST, 1))


def from_record(mean_pu: Floats, past_pu: Floats, actual_pu: Floats) -> Floats | None:
    """Return what happened after the most alike past forecasts, if there are enough."""
    known = np.isfinite(past_pu)
    if known.sum() < _ENOUGH_HOURS:
        return None
    now, past = _angle(mean_pu)[:, None], _angle(past_pu[known])
    count = max(round(_ANALOGUE_SHARE * len(past)), _FEWEST_ANALOGUES)
    nearest = np.argsort(abs(now - past), axis=1, kind="stable")[:, :count]
    errors = (_angle(actual_pu[known]) - past)[nearest]
    return _power_pu(now + _WIDENING * np.quantile(errors, LEVELS, axis=1).T)


def as_stated(mean_pu: Floats, below_pu: Floats, above_pu: Floats) -> Floats:
    """Spread normally to the vendors' own 10 and 90 % quantiles, or where NaN by a usual error."""
    from scipy.special import ndtri

    scores = ndtri(LEVELS)
    reach_pu = np.where(scores < 0, below_pu[:, None], above_pu[:, None]).clip(0)
    stated_pu = mean_pu[:, None] + reach_pu * scores / scores[P90]
    usual_pu = _power_pu(_angle(mean_pu)[:, None] + _USUAL_ERROR * scores)
    return np.sort(first_known(stated_pu, usual_pu).clip(0, 1), axis=1)
