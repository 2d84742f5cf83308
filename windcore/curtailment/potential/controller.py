"""`controller`: the potential power that the turbines' or the farm's controller logged."""

import numpy as np

from windcore.core.arrays import Floats, Ints, Mask, first_known, ratio, row_sum
from windcore.curtailment.potential.sectors import MIN_HOURS
from windcore.filtering.labels import IDLE_SHARE, Labels, State
from windcore.timeseries.farm_data import FarmData

_PLAINLY_WINDY_PU = 0.2
_COPY_WITHIN_PU = 0.001
# The controller's figure is the one that parties know, so it stands unless it is clearly off.
_TOLERATED_BIAS = 0.02


def controller_kw(data: FarmData, labels: Labels, units: Ints, free: Mask) -> Floats:
    """Return the logged estimate for `units`. It is NaN wherever it tells nothing."""
    farm, possible_kw = data.farm, data.possible_kw
    if farm.has_scada and np.isfinite(data.meter_possible_kw).any():
        possible_kw = first_known(possible_kw, _share_of_farm_kw(data, labels, units))
    if np.isnan(possible_kw).all():
        return possible_kw
    # Some controllers log nothing possible while they are told to stand.
    paused = (possible_kw <= IDLE_SHARE * farm.rated_kw) & labels.are(State.CURTAILED)
    paused &= data.wind_is_measured & (labels.reference_kw > _PLAINLY_WINDY_PU * farm.rated_kw)
    # Others log the output itself while they run free, which would pass every test.
    running = free & np.isfinite(possible_kw) & (data.power_kw > IDLE_SHARE * farm.rated_kw)
    copied = running & (abs(possible_kw - data.power_kw) <= _COPY_WITHIN_PU * farm.rated_kw)
    is_copy = copied.sum(axis=0) > 0.8 * running.sum(axis=0)
    return np.where(paused | (is_copy & ~labels.are(State.CURTAILED)), np.nan, possible_kw)


def _share_of_farm_kw(data: FarmData, labels: Labels, units: Ints) -> Floats:
    """Share among `units` what the farm could have made beyond the other turbines' output."""
    able_kw = np.zeros_like(data.power_kw)
    able_kw[:, units] = (~labels.are(State.STOPPED) * data.in_service * data.farm.rated_kw)[
        :, units
    ]
    others_kw = np.delete(data.power_kw, units, axis=1).sum(axis=1)
    rest_kw = data.meter_possible_kw / (data.loss_factor or 1.0) - others_kw
    return np.asarray(able_kw * ratio(rest_kw, row_sum(able_kw))[:, None])


def without_bias_kw(data: FarmData, possible_kw: Floats, free: Mask) -> Floats:
    """Scale the estimate to the free hours, if they show a bias."""
    hours = data.grid.hours[:, None] * (free & np.isfinite(possible_kw))
    logged_kwh, real_kwh = (np.nansum(hours * kw) for kw in (possible_kw, data.power_kw))
    if hours.max(axis=1).sum() < MIN_HOURS or logged_kwh <= 0:
        return possible_kw
    factor = real_kwh / logged_kwh
    return possible_kw * factor if abs(factor - 1) > _TOLERATED_BIAS else possible_kw
