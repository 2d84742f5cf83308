"""`empirical`: potential power from a curve of the whole farm, learned from its recent running."""

import numpy as np

from windcore.core.arrays import Floats, first_known, ratio
from windcore.curtailment.potential.sectors import MIN_HOURS, by_direction
from windcore.filtering.labels import Labels
from windcore.physics.air import STANDARD_DENSITY_KG_M3, normalised_speed_ms
from windcore.timeseries.farm_data import FarmData

_SPEEDS_MS = np.arange(0, 26.0, 0.5)
_SMOOTHING_MS = 0.8


def empirical_kw(data: FarmData, labels: Labels) -> Floats:
    """Estimate the farm as a black box, from the mast's or else the weather's wind."""
    rated_kw, hours, unconstrained = data.farm.rated_kw, data.grid.hours, labels.unconstrained
    running_kw = (unconstrained * data.in_service) @ rated_kw
    nearly_all = running_kw >= 0.75 * (data.in_service @ rated_kw)
    level = labels.level.in_wind
    actual_kw = np.where(unconstrained, data.power_kw / level, 0).sum(axis=1)
    power_pu = ratio(actual_kw, np.where(nearly_all, running_kw, 0))
    estimates = [np.full(len(power_pu), np.nan)]
    for air in (data.mast, data.weather):
        known = np.isfinite(air.speed_ms + power_pu)
        if hours[known].sum() >= MIN_HOURS:
            speed_ms = normalised_speed_ms(air.speed_ms, data.density_kg_m3[:, 0])
            curve_pu = _farm_curve(data, speed_ms[known], power_pu[known])
            guide = np.interp(speed_ms, _SPEEDS_MS, curve_pu)
            estimates.append(by_direction(power_pu, guide, air.direction_deg, hours))
    return first_known(*estimates)[:, None] * rated_kw * data.in_service * level


def _farm_curve(data: FarmData, speed_ms: Floats, power_pu: Floats) -> Floats:
    """Return power in pu at each of `_SPEEDS_MS`: the fixed curves, bent to the data."""
    farm = data.farm
    hubs_ms = farm.unit_speeds_ms(_SPEEDS_MS.clip(max=20))
    fixed_kw = farm.curve_power_kw(hubs_ms, np.array(STANDARD_DENSITY_KG_M3))
    fixed = fixed_kw.sum(axis=1) / farm.capacity_kw
    number = np.minimum(np.rint(2 * speed_ms), len(_SPEEDS_MS) - 1).astype(np.int64)
    excess = np.bincount(number, power_pu - np.interp(speed_ms, _SPEEDS_MS, fixed), len(_SPEEDS_MS))
    near = np.exp(-0.5 * ((_SPEEDS_MS[:, None] - _SPEEDS_MS) / _SMOOTHING_MS) ** 2)
    rows = np.bincount(number, minlength=len(_SPEEDS_MS))
    return np.asarray(np.maximum.accumulate(fixed + near @ excess / (near @ rows + 3)).clip(0, 1))
