"""How much higher a nacelle anemometer reads while its turbine is curtailed.

It sits behind the rotor, which takes less from the wind when pitched out. Normal hours cannot show
that, so it is learned from past events on record.
"""

import numpy as np

from windcore.core.arrays import Floats, PlainData, row_mean
from windcore.curtailment.events import Event, find_events
from windcore.filtering.labels import Labels
from windcore.timeseries.farm_data import FarmData

# What the bias may be, as a standard deviation, before any event has shown it.
_PRIOR_SD = 0.02
_MIN_WIND_MS = 4.0
_SIDE_ROWS = 12
# How far one event's figure is typically out: with a reference beside it, and with none.
_COMPARED_SD, _STEP_SD = 0.025, 0.05
_SIGNIFICANT_SDS = 3


class NacelleBias(PlainData):
    # The logarithm of the curtailed reading over the normal one, and its standard deviation.
    log_ratio: float = 0.0
    sd: float = _PRIOR_SD
    events: int = 0


def fit_nacelle_bias(data: FarmData, labels: Labels) -> NacelleBias:
    everything = slice(0, len(data.grid))
    events = [event for event in find_events(data, labels, everything) if event.on_record]
    samples = np.array([_sample(data, labels, event) for event in events]).reshape(-1, 2)
    values, sds = samples[np.isfinite(samples[:, 0])].T
    if not len(values):
        return NacelleBias()
    weights = sds**-2
    # One wild event must not set it.
    values = values.clip(np.median(values) - 3 * sds, np.median(values) + 3 * sds)
    precision = weights.sum() + _PRIOR_SD**-2
    mean, sd = float(weights @ values / precision), float(precision**-0.5)
    if abs(mean) < _SIGNIFICANT_SDS * sd:
        # Power goes with the cube of wind, so correcting by noise would do more harm than good.
        # The doubt that remains is weighted by the odds of a bias against none, from even odds.
        odds = sd / _PRIOR_SD * np.exp(0.5 * (mean / sd) ** 2)
        doubt = np.sqrt(odds / (1 + odds)) * np.hypot(mean, sd)
        return NacelleBias(sd=float(doubt), events=len(values))
    return NacelleBias(log_ratio=mean, sd=sd, events=len(values))


def _log_mean(speeds_ms: Floats) -> Floats:
    return np.log(row_mean(np.where(speeds_ms > _MIN_WIND_MS, speeds_ms, np.nan)))


def _sample(data: FarmData, labels: Labels, event: Event) -> tuple[float, float]:
    """Return one event's estimate and its standard deviation."""
    start, stop = event.rows.start, event.rows.stop
    rows = slice(max(start - _SIDE_ROWS, 0), min(stop + _SIDE_ROWS, len(data.grid)))
    inside = np.zeros(rows.stop - rows.start, dtype=bool)
    inside[start - rows.start : stop - rows.start] = True
    wind_ms, unconstrained = data.wind_speed_ms[rows], labels.unconstrained[rows]
    own = _log_mean(np.where(inside[:, None] | unconstrained, wind_ms, np.nan)[:, event.units])
    neighbours = _log_mean(np.delete(np.where(unconstrained, wind_ms, np.nan), event.units, axis=1))
    mast = _log_mean(data.mast.speed_ms[rows, None])
    excess = own - (neighbours if np.isfinite(neighbours).any() else mast)
    during, around = excess[inside], excess[~inside]
    if np.isfinite(during).any() and np.isfinite(around).any():
        return float(np.nanmean(during) - np.nanmean(around)), _COMPARED_SD
    # With every turbine curtailed, the wind itself is the reference: it has no reason to jump as
    # an order starts or ends.
    edges = np.flatnonzero(np.diff(inside))
    jumps = np.diff(own)[edges] * np.where(inside[edges], -1, 1)
    jumps = jumps[np.isfinite(jumps)]
    return (float(jumps.mean()), _STEP_SD * np.sqrt(2 / len(jumps))) if len(jumps) else (np.nan, 1)
