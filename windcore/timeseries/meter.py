"""Meter readings that cannot be the farm's output: the wrong sign, or the wrong unit."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
import polars as pl

from windcore.core.arrays import Floats, Ints, Mask, ratio, row_sum, runs
from windcore.core.problems import Problem
from windcore.core.timeline import HOUR_S, Grid, Resampler, regrid, seconds
from windcore.settings.farm import Farm
from windcore.timeseries.sensors import is_frozen

# Power below this share of capacity, either way, may be the farm's own use, and shows nothing.
_TELLING_PU = 0.05
_OWN_USE_PU = 0.01
# The meter's power over the turbines'. kWh per half hour read as kW give 0.5.
_LOWEST_RATIO, _HIGHEST_RATIO = 0.6, 3.0
_MOST_REPORTING = 0.85
# Clocks that differ a little can spoil an hour or two of a ramp, though not its sign.
_MIN_SPELL_HOURS = 3
_UNIT_TOLERANCE = 0.25
_MIN_FULL_LOAD_HOURS = 2.0
_STRONG_WIND_PU, _MIN_STRONG_WIND_HOURS = 0.8, 24


@dataclass(frozen=True)
class MeterCheck:
    # For each interval: whether its reading is to be taken as unknown.
    implausible: Mask
    problems: tuple[Problem, ...]


@dataclass(frozen=True)
class _Cause:
    subject: str
    finding: str
    # The unit that mends it, if one does.
    unit: str | None


def check_meter(
    farm: Farm, grid: Grid, meter: pl.DataFrame, meter_kw: Floats, turbines_kw: Floats
) -> MeterCheck:
    """Judge the meter hour by hour, against its sign and against the turbines that report.

    `turbines_kw` has a column for each unit, and is all NaN for a farm without SCADA.
    """
    if meter.is_empty():
        return MeterCheck(np.zeros(len(grid), dtype=bool), ())
    hours = Grid(np.append(np.arange(grid.edges_s[0], grid.edges_s[-1], HOUR_S), grid.edges_s[-1]))
    step_hours = _step_hours(hours, meter)
    metered_pu = regrid(meter_kw, grid, hours) / farm.capacity_kw
    actual_pu = regrid(row_sum(turbines_kw), grid, hours) / farm.capacity_kw
    reporting = regrid(np.isfinite(turbines_kw) @ farm.rated_kw, grid, hours) / farm.capacity_kw
    # SCADA that repeats its last value says nothing against a meter that shows a standstill.
    stale = is_frozen(actual_pu[:, None], hours.hours, 0)[:, 0] & (metered_pu <= 0)
    comparable = (actual_pu > _TELLING_PU) & (step_hours < 1.01) & ~stale
    # Silent turbines may have stood or run, so each test takes the case that favours the meter.
    to_turbines = ratio(metered_pu * reporting, np.where(comparable, actual_pu, 0.0))
    too_low = comparable & (metered_pu < _LOWEST_RATIO * actual_pu - _OWN_USE_PU)
    negative = metered_pu < -_TELLING_PU
    wrong = negative | too_low | (to_turbines > _HIGHEST_RATIO)
    if farm.has_scada:
        right = ~wrong & (to_turbines > _LOWEST_RATIO) & (reporting >= _MOST_REPORTING)
    else:
        right = metered_pu > _TELLING_PU

    implausible = np.zeros(len(hours), dtype=bool)
    found: dict[_Cause, list[Ints]] = {}
    for reach, spell in _spells(wrong, right, negative):
        implausible[reach] = True
        cause = _cause(metered_pu[spell], to_turbines[spell], step_hours[spell])
        found.setdefault(cause, []).append(hours.starts_s[spell])
    return MeterCheck(
        implausible[(grid.starts_s - grid.edges_s[0]) // HOUR_S],
        tuple(_problem(farm, cause, np.concatenate(times_s)) for cause, times_s in found.items()),
    )


def looks_like_energy(
    farm: Farm, grid: Grid, meter: pl.DataFrame, meter_kw: Floats, unrestricted_kw: Floats
) -> tuple[Problem, ...]:
    """Doubt a farm's only meter if, in strong wind, it tops out where kWh per interval would.

    Its readings stay in use, since a farm that is held down looks the same.
    """
    step_hours = _step_hours(grid, meter)
    top_kw = np.where(step_hours <= 0.5, step_hours * farm.ceiling_kw, 0.0)
    since = slice(np.flatnonzero(meter_kw > 1.05 * top_kw).max(initial=-1) + 1, None)
    strong = unrestricted_kw > _STRONG_WIND_PU * farm.capacity_kw
    at_top = (strong & (meter_kw > _LOWEST_RATIO * top_kw))[since]
    if grid.hours[since][at_top].sum() < _MIN_STRONG_WIND_HOURS:
        return ()
    message = (
        f"Farm {farm.id}: even in strong wind its meter reaches only "
        f"{np.nanmax(meter_kw[since]):,.0f} of {farm.ceiling_kw:,.0f} kW, as kWh per interval "
        "would. With no turbines to check them against, the readings are still used. If they are "
        'energy, set units = { power_kw = "kWh" } in the meter\'s [[source]].'
    )
    return (Problem(kind="implausible", farm=farm.id, subject="meter unit", message=message),)


def loss_factor(farm: Farm, grid: Grid, meter_kw: Floats, turbines_kw: Floats) -> float | None:
    """Return the meter's energy over the turbines', where all of them report."""
    total_kw = turbines_kw.sum(axis=1)
    both = np.isfinite(total_kw + meter_kw)
    turbines_kwh = (total_kw * grid.hours)[both].sum()
    if turbines_kwh < _MIN_FULL_LOAD_HOURS * farm.capacity_kw:
        return None
    return float((meter_kw * grid.hours)[both].sum() / turbines_kwh)


def silent_turbines_kw(farm: Farm, power_kw: Floats, total_kw: Floats, wanted: Mask) -> Floats:
    """Share what the farm made beyond the turbines that report among the others. NaN elsewhere."""
    silent = np.isnan(power_kw)
    if not (silent & wanted).any():
        return np.full_like(power_kw, np.nan)
    rest_pu = ratio(total_kw - row_sum(power_kw), silent @ farm.rated_kw).clip(0, 1)
    # With one of them not wanted, the split between the two would be a guess that moves money.
    told_apart = ~(silent & ~wanted).any(axis=1, keepdims=True)
    return np.where(silent & told_apart, np.outer(farm.rated_kw, rest_pu).T, np.nan)


def _step_hours(grid: Grid, meter: pl.DataFrame) -> Floats:
    lengths_s = seconds(meter["ends_at"]) - seconds(meter["starts_at"])
    return Resampler.of(grid, meter).mean(lengths_s / HOUR_S)


def _spells(wrong: Mask, right: Mask, negative: Mask) -> list[tuple[slice, Ints]]:
    """Return each fault's reach, and the hours that show it.

    Calms and gaps show nothing, so a fault reaches from the last hour in which the meter was right
    to the next. Those two are included, since the change may have come within them.
    """
    telling = np.flatnonzero(wrong | right)
    faulty = wrong[telling]
    spells = []
    for run in runs(faulty):
        if run.stop - run.start >= _MIN_SPELL_HOURS or negative[telling[run]].any():
            start = telling[run.start - 1] if run.start else 0
            stop = telling[run.stop] + 1 if run.stop < len(telling) else len(wrong)
            spells.append((slice(start, stop), telling[run]))
    return spells


def _cause(metered_pu: Floats, to_turbines: Floats, step_hours: Floats) -> _Cause:
    flipped = _Cause("meter sign", "signs export negative", "-kW")
    if len(metered_pu) < _MIN_SPELL_HOURS:  # too brief to tell a spike from a change of sign
        return _Cause("meter draw", "shows more power drawn than a farm can use", None)
    compared = np.isfinite(to_turbines)
    if not compared.any():
        return flipped
    factor, step = float(np.median(to_turbines[compared])), float(np.median(step_hours[compared]))
    # The factor that each unit gives when it is misread. An idle meter must not pass for MW.
    factors = {"kWh": step, "kW": 1 / step, "MW": 1e-3, "MWh": 1e-3 * step}
    if abs(factor + 1) < _UNIT_TOLERANCE:
        return flipped
    for unit, misread in factors.items():
        follows = np.ptp(np.quantile(to_turbines[compared], [0.25, 0.75])) < misread / 2
        if follows and abs(abs(factor) / misread - 1) < _UNIT_TOLERANCE:
            finding = f"seems to hold {unit}" + (", with export negative" if factor < 0 else "")
            return _Cause("meter unit", finding, f"-{unit}" if factor < 0 else unit)
    if np.median(metered_pu) < -_TELLING_PU:
        return flipped
    finding = "reads far " + ("more" if factor > 1 else "less") + " than its turbines make"
    return _Cause("meter level", finding, None)


def _problem(farm: Farm, cause: _Cause, times_s: Ints) -> Problem:
    first, last = (datetime.fromtimestamp(s, farm.calendar.zone).date() for s in times_s[[0, -1]])
    outcome = "The turbines' sum is used instead" if farm.has_scada else "Its output is unknown"
    mend = "Check the meter, and `columns`, `units` and `timezone` in its [[source]]."
    if cause.unit:
        own_unit = " (or a minus before its own unit)" if cause.unit == "-kW" else ""
        mend = (
            f'Set units = {{ power_kw = "{cause.unit}" }}{own_unit} in the meter\'s [[source]]. '
            "If only some of its files are so, give those a [[source]] of their own."
        )
    message = (
        f"Farm {farm.id}: its meter {cause.finding}, as seen from {first} to {last}. "
        f"{outcome}. {mend}"
    )
    return Problem(kind="implausible", farm=farm.id, subject=cause.subject, message=message)
