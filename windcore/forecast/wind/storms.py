"""Cut-out. A forecast cannot place it exactly, so it is a chance that the farm stands."""

import numpy as np

from windcore.core.arrays import Floats, Mask
from windcore.forecast.distribution import LEVELS
from windcore.settings.farm import Farm

# A day-ahead forecast of a strong wind is typically out by this much.
_WIND_ERROR_MS = 2.5
_SHIFTS_MS = np.arange(0, 25.0, 0.5)
# Log odds against each m/s that the farm's past may add to the data sheet's cut-out.
_PRICE_OF_A_SHIFT = 0.1
_HOURS_AS_ONE = 3
STANDING_PU = 0.25


def _cut_out_ms(farm: Farm) -> float:
    curves = [turbine.curve for turbine in farm.turbines]
    return float(np.average([c.cut_out_ms for c in curves], weights=[c.rated_kw for c in curves]))


def may_stop(farm: Farm, speed_ms: Floats) -> Mask:
    return speed_ms >= _cut_out_ms(farm) - 2 * _WIND_ERROR_MS


def stop_chance(farm: Farm, speed_ms: Floats, ride_through_ms: Floats | float) -> Floats:
    from scipy.special import ndtr

    chance = ndtr((speed_ms - _cut_out_ms(farm) - ride_through_ms) / _WIND_ERROR_MS)
    return np.where(chance > 0.01, chance, 0.0)


def fit_ride_through_ms(
    farm: Farm, speed_ms: Floats, power_pu: Floats, period_hours: float
) -> float:
    """Return by how much the forecast wind may pass cut-out before this farm stops."""
    rows = may_stop(farm, speed_ms) & np.isfinite(power_pu)
    chance = stop_chance(farm, speed_ms[rows, None], _SHIFTS_MS).clip(0.02, 0.98)
    seen = np.where(power_pu[rows, None] < STANDING_PU, chance, 1 - chance)
    score = np.log(seen).sum(axis=0) * period_hours / _HOURS_AS_ONE
    return float(_SHIFTS_MS[np.argmax(score - _PRICE_OF_A_SHIFT * _SHIFTS_MS)])


def with_stops(quantiles_pu: Floats, chance: Floats) -> Floats:
    """Give the lowest levels to a standstill, and the others to the running farm."""
    running_levels = (LEVELS - chance[:, None]) / (1 - chance[:, None]).clip(1e-9)
    pairs = zip(running_levels, quantiles_pu, strict=True)
    return np.array([(levels > 0) * np.interp(levels, LEVELS, row) for levels, row in pairs])
