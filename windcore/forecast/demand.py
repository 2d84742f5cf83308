"""The demand forecast: the same local time on the same weekday, over the last weeks."""

import warnings
from datetime import date

import numpy as np
import polars as pl

from windcore.arrays import first_known
from windcore.forecast.distribution import LEVELS, Distribution
from windcore.market.calendar import DAY, Calendar
from windcore.timeline import column_on, instants

HISTORY_DAYS = 56


def predict_demand(calendar: Calendar, day: date, demand: pl.DataFrame) -> Distribution:
    """Forecast a day from the demand before it. NaN where there is nothing to go on."""
    periods = calendar.periods(day - HISTORY_DAYS * DAY, day)
    local = instants(periods.starts_s).dt.convert_time_zone(calendar.timezone)
    minute = (local.dt.hour().cast(pl.Int64) * 60 + local.dt.minute()).to_numpy()
    slot = minute // calendar.period_minutes
    days_ago = (day - local.dt.date()).dt.total_days().to_numpy()
    by_day_kw = np.full((HISTORY_DAYS + 1, slot.max() + 1), np.nan)
    by_day_kw[days_ago, slot] = column_on(periods, demand, "demand_kw")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # a slot with no history stays NaN
        weekday_kw = np.nanmean(by_day_kw[[7, 14]], axis=0)
        mean_kw = first_known(weekday_kw, np.nanmean(by_day_kw, axis=0), np.nanmean(by_day_kw))
        errors_kw = np.nan_to_num(np.nanquantile(by_day_kw[:-7] - by_day_kw[7:], LEVELS))
    mean_kw = mean_kw[slot[days_ago == 0]]
    return Distribution(mean_kw=mean_kw, quantiles_kw=mean_kw[:, None] + errors_kw)
