"""Turbines that are listed without `commissioned`, but have not been there all along."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime

import numpy as np

from windcore.core.arrays import Floats, Mask, ratio, row_sum
from windcore.core.calendar import DAY
from windcore.core.problems import Problem
from windcore.core.timeline import Grid
from windcore.settings.farm import Farm, Unit

_NOT_YET = date(9000, 1, 1)
# Exports seldom begin at the same instant for every turbine.
_GRACE = DAY


@dataclass(frozen=True)
class AsBuilt:
    farm: Farm
    # The day of each turbine's first known power; a turbine with none is left out.
    first_days: dict[str, date]
    problems: tuple[Problem, ...] = ()


def as_built(
    farm: Farm, grid: Grid, power_kw: Floats, meter_kw: Floats, seen: Mapping[str, date]
) -> AsBuilt:
    """Commission each such turbine on the day of its first row, unless the meter shows it earlier.

    `seen` has the first days in a longer history, which tell a gap from a beginning.
    """
    known = np.isfinite(power_kw)
    here = {
        str(unit.id): datetime.fromtimestamp(
            grid.starts_s[known[:, n].argmax()], farm.calendar.zone
        ).date()
        for n, unit in enumerate(farm.turbines)
        if known[:, n].any()
    }
    first_days = {**seen, **{name: min(day, seen.get(name, day)) for name, day in here.items()}}
    if not here:
        return AsBuilt(farm, first_days)
    listed, farm_first_day = farm.in_service(grid.starts_s), min(here.values())
    turbines, problems = list(farm.turbines), []
    for n, unit in enumerate(farm.turbines):
        first_day = first_days.get(str(unit.id), _NOT_YET)
        if unit.commissioned or first_day <= farm_first_day + _GRACE or not listed[:, n].any():
            continue
        before = listed[:, n] & (grid.starts_s < farm.calendar.start_s(first_day))
        was_running = _meter_shows_more(farm, grid, power_kw, meter_kw, listed & ~known, before)
        if not was_running:
            turbines[n] = replace(unit, commissioned=first_day)
        if first_day == _NOT_YET or not was_running:
            problems.append(_problem(farm, unit, first_day, was_running))
    return AsBuilt(replace(farm, turbines=tuple(turbines)), first_days, tuple(problems))


def _meter_shows_more(
    farm: Farm, grid: Grid, power_kw: Floats, meter_kw: Floats, silent: Mask, rows: Mask
) -> bool:
    """Tell whether the meter shows most of what the silent turbines would have made."""
    actual_kw = row_sum(power_kw)
    unseen_kw = ratio(actual_kw * (silent @ farm.rated_kw), np.isfinite(power_kw) @ farm.rated_kw)
    rows = rows & np.isfinite(meter_kw + unseen_kw)
    unseen_kwh, surplus_kwh = (
        grid.hours[rows] @ kw[rows] for kw in (unseen_kw, meter_kw - actual_kw)
    )
    return bool(surplus_kwh > unseen_kwh / 2 > 0)


def _problem(farm: Farm, unit: Unit, first_day: date, was_running: bool) -> Problem:
    if was_running:
        finding = (
            "has no SCADA rows, though the meter shows it running. Check its id against the "
            "export's, or set `commissioned` if it is still to be built"
        )
    elif first_day == _NOT_YET:
        finding = (
            "has no SCADA rows, so it is left out of the forecast. Set `commissioned` in its "
            "[[farm.turbine]] to its first day in service, or check its id against the export's"
        )
    else:
        finding = (
            f"has no SCADA rows before {first_day}, so it is taken to have been built then. "
            f"Set commissioned = {first_day} in its [[farm.turbine]], or the true day"
        )
    return Problem(
        kind="implausible",
        farm=farm.id,
        subject=f"commissioning of {unit.id}",
        message=f"Farm {farm.id}: turbine {unit.id} {finding}.",
    )
