"""From a potential to a loss: what an event took, and no more."""

from collections.abc import Sequence

import numpy as np

from windcore.core.arrays import Floats, if_known, ratio
from windcore.curtailment.events import Event
from windcore.filtering.labels import Evidence
from windcore.timeseries.farm_data import FarmData
from windcore.timeseries.own_limits import OwnLimit
from windcore.timeseries.restrictions import Restrictions


def below_cut_out_kw(data: FarmData, rows: slice, potential_kw: Floats) -> Floats:
    """Above cut-out, a turbine would have stood still anyway."""
    cut_out_ms = np.array([unit.curve.cut_out_ms for unit in data.farm.units])
    in_storm = data.wind_speed_ms[rows] > cut_out_ms
    return np.where(in_storm, if_known(potential_kw, 0.0), potential_kw)


def within_caps_kw(
    data: FarmData, rows: slice, potential_kw: Floats, caps: Sequence[Restrictions]
) -> Floats:
    """A turbine that is derated, or held for its operator, could have made no more than that."""
    for cap in (each.on_turbines for each in caps):
        limit_kw = cap.of_rows(rows).mean_cap_kw(np.fmin(potential_kw, data.farm.rated_kw))
        potential_kw = np.minimum(potential_kw, limit_kw)
    return potential_kw


def _at_least_allowed_kw(data: FarmData, actual_kw: Floats, limit_kw: Floats) -> Floats:
    """Unless the grid steers the plant, what it gives up below its limit is its own doing."""
    if data.farm.settings.grid_steers:
        return actual_kw
    return if_known(actual_kw, np.fmax(actual_kw, limit_kw))


def _within_order_kw(data: FarmData, rows: slice, loss_kw: Floats, potential_kw: Floats) -> Floats:
    """An order answers only for its share of an interval."""
    return np.minimum(loss_kw, data.orders.share[rows] * potential_kw)


def _net_of_gains_kw(shortfall_kw: Floats, farm_limit_kw: Floats) -> Floats:
    """A farm's limit binds on its total, so one turbine's gain offsets another's loss."""
    return np.where(np.isfinite(farm_limit_kw), np.nansum(shortfall_kw, axis=1), np.inf)


def _headroom_kw(
    data: FarmData, rows: slice, total_kw: Floats, caps: Sequence[Restrictions]
) -> Floats:
    """The farm could have delivered no more than its export limit and its other caps allow."""
    allowed_kw = [each.on_farm.of_rows(rows).mean_cap_kw(data.farm.capacity_kw) for each in caps]
    return np.asarray(np.min(allowed_kw, axis=0).clip(max=data.farm.ceiling_kw) - total_kw)


def lost_kw(
    data: FarmData, event: Event, estimate_kw: Floats, own: Sequence[OwnLimit] = ()
) -> Floats:
    """Return max(0, potential − actual) for an event's cells, less what other limits cut."""
    caps = [data.outages, *(limit.caps for limit in own)]
    rows, by_order = event.rows, event.evidence == Evidence.ORDER
    actual_kw = data.power_kw[rows].clip(0)
    curtailed, potential_kw = np.zeros(actual_kw.shape, dtype=bool), np.zeros(actual_kw.shape)
    curtailed[:, event.units], potential_kw[:, event.units] = event.cells, estimate_kw
    potential_kw = within_caps_kw(data, rows, below_cut_out_kw(data, rows, potential_kw), caps)
    counted_kw = _at_least_allowed_kw(data, actual_kw, data.orders.on_turbines.limit_kw[rows])
    shortfall_kw = np.where(curtailed, potential_kw - counted_kw, 0)
    loss_kw = shortfall_kw.clip(0)
    if by_order:
        loss_kw = _within_order_kw(data, rows, loss_kw, np.where(curtailed, potential_kw, 0))

    # The turbines' losses shrink alike, to the most that the farm as a whole can have lost.
    total_kw = np.nansum(actual_kw, axis=1)
    limit_kw = np.where(by_order, data.orders.on_farm.limit_kw[rows], np.nan)
    net_kw = _net_of_gains_kw(shortfall_kw, limit_kw)
    most_kw = np.minimum(net_kw, _headroom_kw(data, rows, total_kw, caps))
    most_kw -= _at_least_allowed_kw(data, total_kw, limit_kw) - total_kw
    kept = np.nan_to_num(ratio(most_kw, np.nansum(loss_kw, axis=1)), nan=1).clip(0, 1)
    return np.asarray((loss_kw * kept[:, None])[:, event.units])
