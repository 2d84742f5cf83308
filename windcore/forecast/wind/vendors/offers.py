"""What each vendor offered for each period, by the cutoff of the day before."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from windcore.core.arrays import Floats
from windcore.core.calendar import DAY, Calendar, days_between
from windcore.core.kinds import QUANTILE_COLUMNS
from windcore.core.timeline import HOUR_S, WHOLE, Grid, Resampler, floats, seconds


@dataclass(frozen=True)
class Offer:
    """One vendor's values on a grid of whole delivery days. NaN where it gave none."""

    name: str
    power_kw: Floats
    # A column for each of QUANTILE_COLUMNS.
    band_kw: Floats
    # Of each period's run, at the cutoff.
    age_hours: Floats


def day_slices(calendar: Calendar, grid: Grid, first: date, last: date) -> list[slice]:
    days = days_between(first, last)
    return [grid.between(calendar.start_s(day), calendar.end_s(day)) for day in days]


def offers(rows: pl.DataFrame, calendar: Calendar, first: date, last: date) -> list[Offer]:
    """Return the vendors that have rows, by name."""
    by_name = rows.drop_nulls("power_kw").partition_by("model", as_dict=True)
    return [_offer(by_name[key], calendar, first, last) for key in sorted(by_name)]


def no_offer(name: str, count: int) -> Offer:
    band_kw = np.full((count, len(QUANTILE_COLUMNS)), np.nan)
    return Offer(name, np.full(count, np.nan), band_kw, np.full(count, np.nan))


def _offer(rows: pl.DataFrame, calendar: Calendar, first: date, last: date) -> Offer:
    """Give each period the newest run that covers all of it."""
    starts_s, ends_s, issued_s, available_s = (
        seconds(rows[name]) for name in ("starts_at", "ends_at", "issued_at", "available_at")
    )
    columns = [floats(rows[name]) for name in ("power_kw", *QUANTILE_COLUMNS)]
    days_kw, ages_hours = [], []
    for day in days_between(first, last):
        grid, cutoff_s = calendar.periods(day), calendar.cutoff_s(day - DAY)
        is_near = (starts_s < grid.edges_s[-1]) & (ends_s > grid.edges_s[0])
        known = np.flatnonzero(is_near & (available_s <= cutoff_s))
        day_kw, age_hours = np.full((len(grid), len(columns)), np.nan), np.full(len(grid), np.nan)
        for run_s in np.unique(issued_s[known])[::-1]:
            run = known[issued_s[known] == run_s]
            resampler = Resampler(grid, starts_s[run], ends_s[run])
            run_kw = np.column_stack([resampler.mean(kw[run], WHOLE) for kw in columns])
            taken = np.isnan(age_hours) & np.isfinite(run_kw[:, 0])
            day_kw[taken], age_hours[taken] = run_kw[taken], (cutoff_s - run_s) / HOUR_S
            if np.isfinite(age_hours).all():
                break
        days_kw.append(day_kw)
        ages_hours.append(age_hours)
    all_kw = np.concatenate(days_kw)
    return Offer(rows["model"][0], all_kw[:, 0], all_kw[:, 1:], np.concatenate(ages_hours))
