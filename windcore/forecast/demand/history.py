"""Demand and weather laid out by local day and time of day, which is how people use power."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import polars as pl

from windcore.core.arrays import Floats, Ints, first_known, ratio
from windcore.core.calendar import DAY, Calendar, days_between
from windcore.core.timeline import Grid, column_on, instants, seconds


def known_mean(values: Floats, axis: int) -> Floats:
    """Average the known values along an axis; NaN where there is none."""
    return ratio(np.nansum(values, axis=axis), np.isfinite(values).sum(axis=axis))


@dataclass(frozen=True)
class LocalDays:
    """Whole days of market periods, each with its day's number and its time on the clock."""

    calendar: Calendar
    first: date
    last: date

    @cached_property
    def dates(self) -> list[date]:
        return days_between(self.first, self.last)

    @cached_property
    def periods(self) -> Grid:
        return self.calendar.periods(self.first, self.last)

    @cached_property
    def _clock(self) -> tuple[Ints, Ints]:
        local = instants(self.periods.starts_s).dt.convert_time_zone(self.calendar.timezone)
        day, minute = np.divmod(seconds(local.dt.replace_time_zone(None)) // 60, 24 * 60)
        return day - day[0], minute

    @property
    def day(self) -> Ints:
        return self._clock[0]

    @property
    def minute(self) -> Ints:
        return self._clock[1]

    def table(self, values: Floats, step_minutes: int = 60) -> Floats:
        """Average periods into a row for each day. An hour that the clocks skip is NaN."""
        width, known = 24 * 60 // step_minutes, np.isfinite(values)
        cell = (self.day * width + self.minute // step_minutes)[known]
        size = len(self.dates) * width
        total = np.bincount(cell, values[known], size).astype(np.float64)
        return ratio(total, np.bincount(cell, minlength=size).astype(np.float64)).reshape(-1, width)

    def cutoffs_s(self) -> Ints:
        """Return the clock of each day's forecast."""
        return np.array([self.calendar.cutoff_s(day - DAY) for day in self.dates])


@dataclass(frozen=True)
class DemandHistory:
    days: LocalDays
    # For each period.
    demand_kw: Floats
    # A row for each day and a column for each local hour.
    hourly_kw: Floats
    available_s: Floats
    temperature_c: Floats
    irradiance_w_m2: Floats


def build_history(
    days: LocalDays,
    demand: pl.DataFrame,
    temperature_c: Floats | None,
    irradiance_w_m2: Floats | None = None,
) -> DemandHistory:
    demand_kw = column_on(days.periods, demand, "demand_kw", min_cover=0.5)
    # An hour is known once the last of its rows has come.
    period_s = np.zeros(len(days.periods))
    starts_s, came_s = seconds(demand["starts_at"]), seconds(demand["available_at"])
    if len(starts_s):
        last_row = np.searchsorted(starts_s, days.periods.ends_s) - 1
        period_s = came_s[np.maximum(last_row, 0)].astype(np.float64)
    period_s = np.maximum(period_s, days.periods.ends_s)
    available_s = np.zeros((len(days.dates), 24))
    np.maximum.at(available_s, (days.day, days.minute // 60), period_s)
    weather = _hourly(days, temperature_c), _hourly(days, irradiance_w_m2)
    return DemandHistory(days, demand_kw, days.table(demand_kw), available_s, *weather)


def _hourly(days: LocalDays, weather: Floats | None) -> Floats:
    if weather is None:
        return np.full((len(days.dates), 24), np.nan)
    hourly = days.table(weather)
    return first_known(hourly, np.roll(hourly, 1, axis=1))  # the hour that the clocks skip
