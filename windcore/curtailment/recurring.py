"""Limits that nothing records, but which a unit keeps at the same hours day after day."""

import numpy as np

from windcore.core.arrays import Floats, Ints, Mask
from windcore.core.causes import RECURRING
from windcore.core.timeline import instants
from windcore.filtering.labels import Evidence, Labels, State
from windcore.timeseries.farm_data import FarmData
from windcore.timeseries.own_limits import OwnLimit
from windcore.timeseries.restrictions import TOLERANCE, Restrictions

_SLOT_MINUTES = 10
# Of the last days on which the wind could have shown the limit, all must show it, or all
# but an earlier one.
_LAST_DAYS, _MIN_DAYS = 6, 4
_CLEARLY_MORE_PU = 0.1


def learned_limits(data: FarmData, labels: Labels, day_rows: slice) -> list[OwnLimit]:
    """Return the limits that the hours with no order show for this day's hours."""
    held = labels.are(State.CURTAILED, State.STOPPED) & np.isin(
        labels.evidence, (Evidence.DETECTED, Evidence.OWN_LIMIT)
    )
    # An own limit with dates on record says nothing of other days; a setpoint of its own may.
    telling = (held | labels.unconstrained) & (data.orders.share == 0) & data.wind_is_measured
    for own in data.own_limits:
        if own.cause == "market" or own.is_dated:
            telling &= own.caps.share == 0
    if not data.farm.settings.learn_recurring_limits or not (held & telling).any():
        return []
    local = instants(data.grid.starts_s).dt.convert_time_zone(data.farm.calendar.timezone).dt
    day = local.date().to_physical().to_numpy()
    slot = (60 * local.hour().to_numpy().astype(int) + local.minute().to_numpy()) // _SLOT_MINUTES
    limit_kw = np.full(data.power_kw.shape, np.nan)
    for n in np.flatnonzero((held & telling).any(axis=0)):
        rated_kw = data.farm.rated_kw[n]
        power_pu = np.where(telling[:, n], data.power_kw[:, n] / rated_kw, np.nan)
        reference_pu = labels.reference_kw[:, n] / rated_kw
        tables = (_by_day_and_slot(v, day, slot) for v in (power_pu, reference_pu, held[:, n]))
        limit_kw[day_rows, n] = rated_kw * _limits_pu(*tables)[slot[day_rows]]
    if np.isnan(limit_kw).all():
        return []
    return [OwnLimit(RECURRING, Restrictions.of_cells(limit_kw), is_rule=True)]


def _by_day_and_slot(values: Floats | Mask, day: Ints, slot: Ints) -> Floats:
    """The newest day comes first."""
    table = np.full((day[-1] - day[0] + 1, 24 * 60 // _SLOT_MINUTES), np.nan)
    table[day[-1] - day, slot] = values
    return table


def _limits_pu(power_pu: Floats, reference_pu: Floats, held: Floats) -> Floats:
    """Return the limit in each slot of the day, or NaN."""
    is_held = (held == 1) & np.isfinite(power_pu)
    newest = is_held & (is_held.cumsum(axis=0) <= _LAST_DAYS)
    ordered = np.sort(np.where(newest, power_pu.clip(0), np.nan), axis=0)
    level_pu = ordered[newest.sum(axis=0) // 2, np.arange(ordered.shape[1])]
    # A unit that is down or capped all day has a fault, not a timetable.
    ran_higher = np.fmax.reduce(power_pu, axis=1)[:, None] > level_pu + 2 * TOLERANCE
    could_show = np.isfinite(power_pu) & (reference_pu > level_pu + _CLEARLY_MORE_PU) & ran_higher
    could_show &= could_show.cumsum(axis=0) <= _LAST_DAYS
    shown = could_show & (abs(power_pu - level_pu) <= TOLERANCE)
    recurs = shown.sum(axis=0) >= np.maximum(could_show.sum(axis=0) - 1, _MIN_DAYS)
    has_ended = (could_show & ~shown & (could_show.cumsum(axis=0) == 1)).any(axis=0)
    return np.where(recurs & ~has_ended, level_pu, np.nan)
