"""A morning's panel of vendors: who is heard, who drops out and why, and what they come to."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

from windcore.core.arrays import Floats, Mask, ratio, row_mean
from windcore.core.calendar import DAY
from windcore.core.kinds import UNNAMED_VENDOR
from windcore.core.problems import Problem
from windcore.core.timeline import DAY_S, Grid, regrid
from windcore.forecast.wind.model import ForecastPu
from windcore.forecast.wind.vendors import screening
from windcore.forecast.wind.vendors.combination import before_cuts, combine, without_bias
from windcore.forecast.wind.vendors.offers import Offer, day_slices, no_offer, offers
from windcore.forecast.wind.vendors.weights import OURS, Record, unbiased
from windcore.settings.farm import Farm
from windcore.timeseries.farm_data import service_share


@dataclass(frozen=True)
class Past:
    """The hours from `first` until the delivery day: our forecast, and the sound farm's output."""

    first: date
    hours: Grid
    ours_pu: Floats
    actual_pu: Floats


@dataclass(frozen=True)
class Tomorrow:
    day: date
    ours: ForecastPu
    has_weather: Mask
    # Takes the sound farm's power to what it can deliver in each period.
    cut: Callable[[Floats], Floats]


@dataclass(frozen=True)
class Verdict:
    forecast: ForecastPu
    words: str
    # For the delivery day, as they were delivered.
    offers: list[Offer]
    problems: tuple[Problem, ...]


@dataclass(frozen=True)
class _Heard:
    """A vendor after screening by its own values. Those of days that drop out are NaN."""

    offer: Offer
    past_pu: Floats
    power_pu: Floats
    is_late: Mask
    fault: str | None


def consult(
    farm: Farm, rows: pl.DataFrame, expected: Sequence[str], past: Past, tomorrow: Tomorrow
) -> Verdict:
    """Combine ours with the vendors that have `rows`. Those `expected` are missed if they don't."""
    grid = farm.calendar.periods(past.first, tomorrow.day)
    found = {offer.name: offer for offer in offers(rows, farm.calendar, past.first, tomorrow.day)}
    names = sorted({*found, *expected}) or [UNNAMED_VENDOR]
    days = day_slices(farm.calendar, grid, past.first, tomorrow.day)
    capacity_kw = service_share(farm, grid) @ farm.rated_kw
    top_pu = float(tomorrow.cut(np.ones(len(tomorrow.has_weather))).min())
    heard = [
        _hear(found.get(name) or no_offer(name, len(grid)), capacity_kw, grid, days, past, top_pu)
        for name in names
    ]
    record = _record(farm, past, tomorrow.day, heard)
    ours_pu = np.where(tomorrow.has_weather, tomorrow.ours.mean, np.nan)
    offered_pu = np.column_stack([ours_pu, *(vendor.power_pu for vendor in heard)])
    today_pu = offered_pu.copy()
    for column in range(OURS + 1, today_pu.shape[1]):
        corrected_pu = unbiased(record, column, offered_pu[:, column])
        today_pu[:, column] = before_cuts(corrected_pu, ours_pu, tomorrow.cut)
    odd = _drop_odd_ones(today_pu)
    # An older run still beats climatology.
    late = np.column_stack([np.zeros(len(ours_pu), bool), *(vendor.is_late for vendor in heard)])
    has_other = (np.isfinite(today_pu) & ~late).any(axis=1)
    today_pu[late & has_other[:, None]] = np.nan

    reach_pu = _reach_pu(heard, np.isfinite(today_pu[:, OURS + 1 :]), capacity_kw[days[-1]])
    combined = combine(tomorrow.ours, today_pu, reach_pu, without_bias(record))
    heard = [replace(one, fault=one.fault or why) for one, why in zip(heard, odd, strict=True)]
    shares = zip(["ours", *names], combined.shares, strict=True)
    words = ", ".join(f"{name} {100 * share:.0f} %" for name, share in shares)
    problems = tuple(_problems(farm, tomorrow.day, heard, has_other))
    offered = [vendor.offer for vendor in heard]
    return Verdict(combined.forecast, f"combined with vendors: {words}", offered, problems)


def _hear(
    offer: Offer, capacity_kw: Floats, grid: Grid, days: list[slice], past: Past, top_pu: float
) -> _Heard:
    offered_pu, last = ratio(offer.power_kw, capacity_kw), days[-1]
    power_pu, fault = offered_pu.clip(0), None
    is_too_small = screening.is_too_small(offered_pu)
    for before, day in zip([slice(0), *days], days, strict=False):
        fault = screening.own_fault(offered_pu[day], offered_pu[before], top_pu)
        if is_too_small and np.isfinite(offered_pu[day]).any():
            fault = "is about a thousandth of the farm's size"
        if fault:
            power_pu[day] = np.nan
    is_late = screening.is_late(offer.age_hours, days)
    past_pu = regrid(np.where(is_late, np.nan, power_pu), grid, past.hours)
    of_day = Offer(offer.name, offer.power_kw[last], offer.band_kw[last], offer.age_hours[last])
    return _Heard(of_day, past_pu, power_pu[last], is_late[last], fault)


def _drop_odd_ones(day_pu: Floats) -> list[str | None]:
    """Blank the vendors that the other columns contradict, and say for each vendor why."""
    whys = [
        screening.odd_one_out(day_pu[:, column], np.delete(day_pu, column, axis=1))
        for column in range(OURS + 1, day_pu.shape[1])
    ]
    day_pu[:, np.array([False, *map(bool, whys)])] = np.nan
    return whys


def _record(farm: Farm, past: Past, delivery_day: date, heard: list[_Heard]) -> Record:
    """Leave out the days on which a vendor would have dropped out: they say nothing of the rest."""
    past_pu = np.column_stack([past.ours_pu, *(vendor.past_pu for vendor in heard)])
    for day in day_slices(farm.calendar, past.hours, past.first, delivery_day - DAY):
        _drop_odd_ones(past_pu[day])
    known = np.isfinite(past.actual_pu)
    age_days = (past.hours.edges_s[-1] - past.hours.starts_s) / DAY_S
    return Record(past_pu[known], past.actual_pu[known], age_days[known])


def _reach_pu(heard: list[_Heard], is_used: Mask, capacity_kw: Floats) -> Floats:
    """Return how far the vendors' own bands reach below and above their values, on average."""
    sides = []
    for column in (0, -1):
        each_kw = np.column_stack([v.offer.band_kw[:, column] - v.offer.power_kw for v in heard])
        sides.append(ratio(abs(row_mean(np.where(is_used, each_kw, np.nan))), capacity_kw))
    return np.column_stack(sides)


def _problems(farm: Farm, day: date, heard: list[_Heard], has_other: Mask) -> Iterator[Problem]:
    for vendor in heard:
        offer, outcome = vendor.offer, "It is left out"
        missing = np.isnan(offer.power_kw)
        if vendor.fault:
            what, mend = vendor.fault, "Check its file, and the units in its [[source]]."
        elif vendor.is_late.any():
            age_hours = np.nanmax(offer.age_hours)
            what, mend = f"is late: its run was {age_hours:.0f} h old at the cutoff", "Ask for it."
            if (vendor.is_late & ~has_other).any():
                outcome = "It is used only where there is nothing newer"
        elif missing.any():
            what, mend = "is missing", "Ask for it, and check that it is issued before the cutoff."
            if not missing.all():
                what, outcome = f"lacks {missing.sum()} periods", "It is left out of those"
        else:
            continue
        yield Problem(
            kind="implausible" if vendor.fault else "source",
            message=f"Farm {farm.id!r}: the forecast of vendor {offer.name!r} for {day} {what}. "
            f"{outcome}. {mend}",
            farm=farm.id,
            day=day,
            subject=f"vendor {offer.name}",
        )
