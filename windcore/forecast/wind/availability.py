"""From what an unconstrained farm would make to what this one will, and back again for training."""

from dataclasses import replace

import numpy as np

from windcore.core.arrays import Floats, Mask, run_totals
from windcore.core.timeline import Grid
from windcore.filtering.labels import IDLE_SHARE, Evidence, Labels, State
from windcore.settings.farm import Farm
from windcore.timeseries.farm_data import FarmData
from windcore.timeseries.restrictions import Caps, Restrictions

# Shorter stops are part of everyday output, and stay in what is learned.
_LONG_STOP_HOURS = 3.0
# A stop that has lasted this long is as likely as not to last through tomorrow.
_EVEN_ODDS_HOURS = 12.0


def _stopped_hours(data: FarmData, labels: Labels) -> Floats:
    """Give each cell of a stop its length. A calm or a gap in the data does not end it."""
    stopped = labels.are(State.STOPPED) & ~data.in_outage & (labels.evidence != Evidence.STORM)
    not_running = stopped | ~(data.power_kw > IDLE_SHARE * data.farm.rated_kw)
    return run_totals(not_running, stopped * data.grid.hours[:, None])


def long_stops(data: FarmData, labels: Labels) -> Mask:
    return labels.are(State.STOPPED) & (_stopped_hours(data, labels) >= _LONG_STOP_HOURS)


def without_long_stops(data: FarmData, labels: Labels) -> Labels:
    """Keep long stops out of μ, for a forecast that applies them by itself."""
    return replace(
        labels,
        state=np.where(long_stops(data, labels), State.BAD_DATA, labels.state).astype(np.int8),
    )


def lost_kw(data: FarmData, labels: Labels) -> Floats:
    """Return what orders, outages and long stops cost: NaN where that cannot be told.

    Detected curtailment stays in. It is mostly by rule, as for noise or bats, and will recur.
    """
    held_back = labels.curtailed_on_record | data.in_outage | long_stops(data, labels)
    shortfall_kw = (labels.reference_kw - data.power_kw.clip(0)).clip(0)
    # A meter-only farm's shortfall would come from the very weather that is being learned.
    return np.where(held_back, shortfall_kw if data.farm.has_scada else np.nan, 0.0)


def chance_still_down(data: FarmData, labels: Labels) -> Floats:
    """Return for each turbine how likely its present stop is to last through tomorrow."""
    if not data.farm.has_scada:
        return np.zeros(len(data.farm.turbines))
    hours = _stopped_hours(data, labels)[-1]
    return np.where(hours >= _LONG_STOP_HOURS, hours**2 / (hours**2 + _EVEN_ODDS_HOURS**2), 0.0)


def _capped_kw(power_kw: Floats, caps: Caps) -> Floats:
    """Apply limits to power that has a last axis of levels."""
    cut_kw = np.nan_to_num(power_kw - caps.limit_kw[..., None]).clip(0)
    return np.asarray(power_kw - caps.share[..., None] * cut_kw)


def deliverable_kw(
    farm: Farm,
    periods: Grid,
    power_pu: Floats,
    down: Floats | float,
    announced: tuple[Restrictions, ...],
) -> Floats:
    """Turn power in pu, period × level, into power at the meter under all known restrictions."""
    ratings_kw = np.array([turbine.curve.rated_kw for turbine in farm.turbines])
    running_kw = farm.in_service(periods.starts_s) * ratings_kw * (1 - down)
    turbines_kw = running_kw[..., None] * power_pu[:, None, :]
    for restrictions in announced:
        turbines_kw = _capped_kw(turbines_kw, restrictions.on_turbines)
    farm_kw = turbines_kw.sum(axis=1)
    for restrictions in announced:
        farm_kw = _capped_kw(farm_kw, restrictions.on_farm)
    return np.asarray(farm_kw.clip(0, farm.settings.export_limit_kw))
