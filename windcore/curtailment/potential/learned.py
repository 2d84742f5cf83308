"""Possible power without a turbine's own anemometer, learned from its recent free running."""

import numpy as np

from windcore.core.arrays import Floats, Ints, Mask, first_known, ratio, row_mean
from windcore.physics.air import STANDARD_DENSITY_KG_M3, normalised_speed_ms
from windcore.timeseries.farm_data import FarmData

_SECTORS = 12
_MIN_HOURS = 48
# A sector's own ratio counts for half once it has this many hours at mid load.
_SECTOR_HOURS = 4.0
_SPEEDS_MS = np.arange(0, 26.0, 0.5)
_SMOOTHING_MS = 0.8


def sensitivity(load: Floats) -> Floats:
    """Return how far power moves with the wind: most at mid load, little in a calm or at rating."""
    load = load.clip(0, 1)
    return np.asarray(0.05 + 2 * load**0.7 * np.sqrt(1 - load))


def _by_direction(load: Floats, guide: Floats, direction_deg: Floats, hours: Floats) -> Floats:
    """Return the guide, shifted to match the load on average in each sector of the wind."""
    sector = np.nan_to_num(direction_deg * _SECTORS / 360 + 0.5).astype(np.int64) % _SECTORS
    known, slope = np.isfinite(load + guide), sensitivity(guide)
    if hours[known].sum() < _MIN_HOURS:
        return np.full_like(guide, np.nan)
    excess = np.bincount(sector[known], (hours * slope * (load - guide))[known], _SECTORS)
    weight = np.bincount(sector[known], (hours * slope**2)[known], _SECTORS)
    shift = (excess + _SECTOR_HOURS * excess.sum() / weight.sum()) / (weight + _SECTOR_HOURS)
    return np.asarray((guide + shift[sector] * slope).clip(0, 1))


def reference_kw(data: FarmData, free: Mask, units: Ints) -> Floats:
    """Estimate `units` from the other turbines, through ratios learned by direction."""
    rated_kw = data.farm.rated_kw
    load = np.where(free & (data.in_service > 0), data.power_kw / rated_kw, np.nan)
    others = row_mean(np.delete(load, units, axis=1))
    possible_kw = np.full_like(load, np.nan)
    for n in units if np.isfinite(others).any() else ():
        estimate = _by_direction(load[:, n], others, data.farm_direction_deg, data.grid.hours)
        possible_kw[:, n] = rated_kw[n] * estimate
    return possible_kw


def empirical_kw(data: FarmData, free: Mask) -> Floats:
    """Estimate the farm as a black box, from the mast's or else the weather's wind."""
    rated_kw, hours = data.farm.rated_kw, data.grid.hours
    running_kw = (free * data.in_service) @ rated_kw
    nearly_all = running_kw >= 0.75 * (data.in_service @ rated_kw)
    load = ratio(np.where(free, data.power_kw, 0).sum(axis=1), np.where(nearly_all, running_kw, 0))
    estimates = []
    for air in (data.mast, data.weather):
        known = np.isfinite(air.speed_ms + load)
        if hours[known].sum() >= _MIN_HOURS:
            speed_ms = normalised_speed_ms(air.speed_ms, data.density_kg_m3[:, 0])
            guide = np.interp(speed_ms, _SPEEDS_MS, _farm_curve(data, speed_ms[known], load[known]))
            estimates.append(_by_direction(load, guide, air.direction_deg, hours))
    return first_known(np.full(len(load), np.nan), *estimates)[:, None] * rated_kw * data.in_service


def _farm_curve(data: FarmData, speed_ms: Floats, load: Floats) -> Floats:
    """Return load at each of `_SPEEDS_MS`: the fixed curves, bent to the data that there is."""
    farm = data.farm
    hubs_ms = farm.unit_speeds_ms(_SPEEDS_MS.clip(max=20))
    fixed_kw = farm.curve_power_kw(hubs_ms, np.array(STANDARD_DENSITY_KG_M3))
    fixed = fixed_kw.sum(axis=1) / farm.capacity_kw
    number = np.minimum(np.rint(2 * speed_ms), len(_SPEEDS_MS) - 1).astype(np.int64)
    excess = np.bincount(number, load - np.interp(speed_ms, _SPEEDS_MS, fixed), len(_SPEEDS_MS))
    near = np.exp(-0.5 * ((_SPEEDS_MS[:, None] - _SPEEDS_MS) / _SMOOTHING_MS) ** 2)
    rows = np.bincount(number, minlength=len(_SPEEDS_MS))
    return np.asarray(np.maximum.accumulate(fixed + near @ excess / (near @ rows + 3)).clip(0, 1))
