"""Tells a fault in measured demand, which passes, from a step, which stays.

A day far from the usual week is a suspect, and three in a row that agree are a step.
"""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from windcore.core.arrays import Floats
from windcore.forecast.demand.history import DemandHistory, known_mean
from windcore.forecast.demand.holidays import Region
from windcore.forecast.demand.usual_week import MIN_HOURS, UsualWeek, level_of

# The last may be the morning of the forecast, so a step is followed from its fourth day.
_STEP_DAYS = 3


@dataclass(frozen=True)
class Step:
    day: date
    # As a share of the demand before it.
    change: float


@dataclass(frozen=True)
class Screened:
    # Without its faulty days, and with the days before a step brought to the size of those after.
    history: DemandHistory
    faulty_days: list[date]
    steps: list[Step]


def screen(history: DemandHistory, region: Region) -> Screened:
    """Find faults and steps. Holidays and their like may be anything, so they are not judged."""
    measured_kw, dates = history.hourly_kw, history.days.dates
    off = region.days_off(history.days.first, history.days.last)
    judged = ~(off.holiday | off.bridge | off.year_end)
    judged &= np.isfinite(measured_kw).sum(axis=1) >= MIN_HOURS
    daily_c, kept_kw = known_mean(history.temperature_c, 1), measured_kw.copy()
    suspect, faulty = np.zeros((2, len(dates)), dtype=bool)
    usual, steps, last_sound = UsualWeek(measured_kw), [], 0
    # The latest suspects in a row, with their surprises.
    run: dict[int, Floats] = {}
    for day in np.flatnonzero(judged):
        actual_kw, weekday = measured_kw[day], day % 7
        surprise = usual.surprise(actual_kw, usual.demand_kw[weekday])
        if surprise is not None and usual.fits(surprise, daily_c[day] - daily_c[last_sound]):
            usual.follow(weekday, actual_kw, surprise)
        elif surprise is None or (suspect[day - 7] and _repeats(usual, measured_kw, day)):
            usual.demand_kw[weekday] = actual_kw
        else:
            run[day], suspect[day], faulty[day] = surprise, True, usual.is_faulty(surprise)
            if len(run) < _STEP_DAYS:
                continue
            first, days = min(run), list(run)
            change = usual.step(np.array(list(run.values())))
            if change is None:
                usual.get_used_to(run.pop(first))
                continue
            # A new shape holds for the kind of day that showed it: an office shuts at weekends.
            is_alike = np.isin(off.weekend, off.weekend[days])[:, None]
            changes = np.where(is_alike, change, level_of(change))
            kept_kw[:first] = usual.moved_kw(kept_kw, changes)[:first]
            kept_kw[last_sound + 1 : first] = np.nan  # these may lie on either side of it
            usual.demand_kw = usual.moved_kw(usual.demand_kw, changes[:7])
            steps.append(Step(dates[first], float(change.mean())))
            faulty[days], suspect[days], run = False, False, {}
        for passed in run.values():
            usual.get_used_to(passed)
        run, last_sound = {}, day
    kept_kw[faulty] = np.nan
    moved_kw = (kept_kw - measured_kw)[history.days.day, history.days.minute // 60]
    kept = replace(history, demand_kw=history.demand_kw + moved_kw, hourly_kw=kept_kw)
    return Screened(kept, [dates[day] for day in np.flatnonzero(faulty)], steps)


def _repeats(usual: UsualWeek, measured_kw: Floats, day: int) -> bool:
    """Tell whether a day is like the one a week before: a fault that comes back is a habit."""
    surprise = usual.surprise(measured_kw[day], measured_kw[day - 7])
    return usual.fits(surprise) if surprise is not None else not measured_kw[day].any()
