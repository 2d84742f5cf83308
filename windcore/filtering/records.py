"""Where an order or a setpoint really held a turbine back."""

from dataclasses import dataclass

import numpy as np

from windcore.core.arrays import Floats, Mask, first_known, row_sum
from windcore.timeseries.controller import is_slack
from windcore.timeseries.farm_data import FarmData
from windcore.timeseries.restrictions import TOLERANCE, Restrictions


@dataclass(frozen=True)
class Running:
    """How each cell's power compares with the wind."""

    reference_kw: Floats
    spread_kw: Floats
    # Clearly less than the reference.
    derated: Mask
    idle: Mask
    # Idle in enough wind.
    unavailable: Mask


def down_anyway(data: FarmData, running: Running, under_limit: Mask) -> Mask:
    """Flag turbines that were down for their own reasons while a limit was in force.

    That is a full stop on record, or a stop that began before the limit did and has not ended.
    """
    # The last interval to show whether the turbine could run: it ran, or stood with no limit.
    telling = (data.power_kw > 0) & ~running.idle | (running.unavailable & ~under_limit)
    last = np.maximum.accumulate(np.where(telling, np.arange(len(telling))[:, None], 0))
    stood = np.take_along_axis(running.unavailable & ~under_limit, last, axis=0)
    # Turbines are often stopped a few minutes early, so one idle interval proves nothing.
    stood &= np.take_along_axis(running.idle, np.maximum(last - 1, 0), axis=0)
    runs = data.power_kw > TOLERANCE * data.farm.rated_kw
    return np.asarray((data.outages.stopped | stood) & ~runs)


def binds(data: FarmData, running: Running, caps: Restrictions, available: Mask) -> Mask:
    on_farm = _binds_on_farm(data, running, caps.on_farm.limit_kw, available)
    return available & (
        binds_on_turbine(data, running, caps.on_turbines.limit_kw) | on_farm[:, None]
    )


def binds_on_turbine(data: FarmData, running: Running, limit_kw: Floats) -> Mask:
    """Flag output that sits at its limit, or is derated with wind for more than the limit."""
    rated_kw = data.farm.rated_kw
    tolerance_kw = TOLERANCE * rated_kw
    is_stop = limit_kw <= tolerance_kw
    in_reach = running.reference_kw > limit_kw
    at_limit = abs(data.power_kw - limit_kw) <= tolerance_kw
    calm = running.reference_kw <= limit_kw + 0.1 * tolerance_kw
    at_limit &= ~(is_stop & calm & np.isfinite(data.wind_speed_ms))
    # Told to run at part load but standing still, it has stopped for some reason of its own.
    held = in_reach & running.derated & (is_stop | ~running.idle)
    unmeasured = in_reach & np.isnan(data.power_kw)
    may_bind = _may_bind(limit_kw, rated_kw, data.possible_kw)
    return np.asarray(may_bind & (at_limit | held | unmeasured))


def _may_bind(limit_kw: Floats, rated_kw: Floats | float, possible_kw: Floats) -> Mask:
    under_rating = limit_kw < (1 - TOLERANCE) * rated_kw
    return np.asarray(under_rating & ~is_slack(limit_kw, possible_kw, rated_kw))


def _binds_on_farm(data: FarmData, running: Running, limit_kw: Floats, available: Mask) -> Mask:
    """Flag the intervals in which a farm-wide limit held back the farm's total."""
    farm = data.farm
    tolerance_kw = TOLERANCE * farm.capacity_kw
    total_kw = row_sum(data.power_kw)
    reference_kw = row_sum(np.where(available, running.reference_kw, 0.0))
    no_wind_known = np.isnan(running.reference_kw).all(axis=1)
    in_reach = (reference_kw > limit_kw + 0.1 * tolerance_kw) | no_wind_known
    # The limit may be meant at the meter, behind the cable losses.
    at_limit = abs(total_kw - limit_kw) <= tolerance_kw + 0.03 * limit_kw
    at_limit &= (limit_kw > tolerance_kw) | in_reach
    short = (running.derated | np.isnan(data.power_kw)) & available
    holds: Mask = at_limit | (in_reach & short.any(axis=1))
    possible_kw = first_known(data.meter_possible_kw, data.possible_kw.sum(axis=1))
    return holds & _may_bind(limit_kw, farm.capacity_kw, possible_kw)
