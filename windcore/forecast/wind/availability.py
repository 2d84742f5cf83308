"""From what a whole, free farm would make to what this one will, and back again for training."""

from dataclasses import replace

import numpy as np

from windcore.core.arrays import Floats, Mask, run_totals
from windcore.core.timeline import Grid
from windcore.filtering.labels import IDLE_SHARE, Labels, State
from windcore.settings.farm import Site
from windcore.timeseries.farm_data import Panel
from windcore.timeseries.restrictions import Caps, Restrictions

# Shorter stops are part of everyday output, and stay in what is learned.
_LONG_STOP_HOURS = 3.0
# A stop that has lasted this long is as likely as not to last through tomorrow.
_EVEN_ODDS_HOURS = 12.0


def _stopped_hours(panel: Panel, labels: Labels) -> Floats:
    """Give each cell of a stop its length. A calm or a gap in the data does not end it."""
    stopped = labels.are(State.STOPPED) & ~panel.in_outage
    not_running = stopped | ~(panel.power_kw > IDLE_SHARE * panel.site.rated_kw)
    return run_totals(not_running, stopped * panel.grid.hours[:, None])


def long_stops(panel: Panel, labels: Labels) -> Mask:
    return labels.are(State.STOPPED) & (_stopped_hours(panel, labels) >= _LONG_STOP_HOURS)


def without_long_stops(panel: Panel, labels: Labels) -> Labels:
    """Keep long stops out of μ, for a forecast that applies them by itself."""
    return replace(
        labels,
        state=np.where(long_stops(panel, labels), State.BAD_DATA, labels.state).astype(np.int8),
    )


def withheld_kw(panel: Panel, labels: Labels) -> Floats:
    """Return what orders, outages and long stops cost: NaN where that cannot be told.

    Detected curtailment stays in. It is mostly by rule, as for noise or bats, and will recur.
    """
    withheld = labels.curtailed_on_record | panel.in_outage | long_stops(panel, labels)
    shortfall_kw = (labels.typical_kw - panel.power_kw.clip(0)).clip(0)
    # A meter-only farm's shortfall would come from the very weather that is being learned.
    return np.where(withheld, shortfall_kw if panel.site.has_scada else np.nan, 0.0)


def chance_still_down(panel: Panel, labels: Labels) -> Floats:
    """Return for each turbine how likely its present stop is to last through tomorrow."""
    if not panel.site.has_scada:
        return np.zeros(len(panel.site.turbines))
    hours = _stopped_hours(panel, labels)[-1]
    return np.where(hours >= _LONG_STOP_HOURS, hours / (hours + _EVEN_ODDS_HOURS), 0.0)


def _capped_kw(power_kw: Floats, caps: Caps) -> Floats:
    """Apply limits to power that has a last axis of levels."""
    cut_kw = np.nan_to_num(power_kw - caps.limit_kw[..., None]).clip(0)
    return np.asarray(power_kw - caps.share[..., None] * cut_kw)


def deliverable_kw(
    site: Site, periods: Grid, load: Floats, down: Floats, announced: tuple[Restrictions, ...]
) -> Floats:
    """Turn loads, period × level, into power at the meter under all known restrictions."""
    ratings_kw = np.array([turbine.curve.rated_kw for turbine in site.turbines])
    running_kw = site.in_service(periods.starts_s) * ratings_kw * (1 - down)
    turbines_kw = running_kw[..., None] * load[:, None, :]
    for restrictions in announced:
        turbines_kw = _capped_kw(turbines_kw, restrictions.on_turbines)
    farm_kw = turbines_kw.sum(axis=1)
    for restrictions in announced:
        farm_kw = _capped_kw(farm_kw, restrictions.on_farm)
    return np.asarray(farm_kw.clip(0, site.ceiling_kw))
