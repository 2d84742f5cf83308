"""Combines the vendors' forecasts with ours, as forecasts of the sound farm, in pu."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from windcore.core.arrays import Floats, Mask, first_known, ratio
from windcore.forecast.wind.model import ForecastPu
from windcore.forecast.wind.vendors import band
from windcore.forecast.wind.vendors.weights import OURS, Record, fit_weights, straying, unbiased

# The method of a period that has vendors' forecasts and none of ours.
ALONE = "vendors"
_OVER_THE_LIMIT_PU = 0.05


@dataclass(frozen=True)
class Combined:
    forecast: ForecastPu
    # Each forecaster's weight, as a mean over the day.
    shares: Floats


def before_cuts(vendor_pu: Floats, ours_pu: Floats, cut: Callable[[Floats], Floats]) -> Floats:
    """Put back what a vendor has already taken off, since the combination is cut as ours is.

    No file says whether its vendor knew of an outage, an order or the farm's state. One that did
    lies below our sound forecast where, and by as much as, `cut` lowers that.
    """
    cut_pu, gap_pu = ours_pu - cut(np.nan_to_num(ours_pu)), ours_pu - vendor_pu
    both = np.isfinite(gap_pu)
    size = cut_pu[both] @ cut_pu[both]
    known_share = np.clip(gap_pu[both] @ cut_pu[both] / size, 0, 1) if size > 1e-9 else 0.0
    # With no forecast of ours to go by, it is taken to know, unless it passes what can be made.
    top_pu, own_pu = cut(np.ones(len(vendor_pu))), np.nan_to_num(vendor_pu)
    knows = not (own_pu > top_pu + _OVER_THE_LIMIT_PU).any()
    raised = first_known(ratio(own_pu, cut(own_pu)), np.ones(1)) if knows else 1.0
    return np.where(both, vendor_pu + known_share * cut_pu, raised * vendor_pu).clip(0, 1)


def without_bias(record: Record) -> Record:
    """Correct the vendors' past values as their next ones are. Ours has learned its own bias."""
    past_pu = record.forecasts_pu.copy()
    for column in range(OURS + 1, past_pu.shape[1]):
        past_pu[:, column] = unbiased(record, column, past_pu[:, column])
    return replace(record, forecasts_pu=past_pu)


def combine(ours: ForecastPu, today_pu: Floats, reach_pu: Floats, record: Record) -> Combined:
    """Weigh, in each period, the forecasters that have a value in `today_pu`.

    `reach_pu` is how far below and above their values the vendors' own bands go.
    """
    mean_pu, quantiles_pu = ours.mean.copy(), ours.quantiles.copy()
    methods, shares = np.array(ours.methods, dtype=object), np.zeros(today_pu.shape)
    shares[:, OURS] = 1
    present, strays = np.isfinite(today_pu), straying(record, today_pu)
    for pattern in np.unique(present[present[:, OURS + 1 :].any(axis=1)], axis=0):
        periods: Mask = (present == pattern).all(axis=1)
        weights, past_pu = fit_weights(record, np.flatnonzero(pattern).tolist(), strays)
        shares[periods] = 0
        shares[np.ix_(periods, pattern)] = weights
        mean_pu[periods] = today_pu[np.ix_(periods, pattern)] @ weights
        if pattern[OURS]:
            own_errors_pu = record.forecasts_pu[:, OURS] - record.actual_pu
            narrowing = band.narrowing(own_errors_pu, past_pu - record.actual_pu)
            spread_pu = band.moved(ours.quantiles, ours.mean, mean_pu, narrowing)
            methods[periods] += "+vendors"
        else:
            found_pu = band.from_record(mean_pu, past_pu, record.actual_pu)
            spread_pu = band.as_stated(mean_pu, *reach_pu.T) if found_pu is None else found_pu
            methods[periods] = ALONE
        quantiles_pu[periods] = spread_pu[periods]
    forecast = replace(ours, mean=mean_pu, quantiles=quantiles_pu, methods=methods.tolist())
    return Combined(forecast, shares.mean(axis=0))
