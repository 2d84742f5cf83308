"""Chooses among weather runs: for each instant, the newest one that was known at the time."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from windcore.core.angles import direction_deg, unit_vector
from windcore.core.arrays import Floats, Ints
from windcore.core.calendar import DAY, days_between
from windcore.core.timeline import DAY_S, HOUR_S, floats, interpolate, seconds
from windcore.settings.farm import Farm
from windcore.timeseries.air import PROFILE_COLUMNS, Air, at_hub

# Global models step by up to 6 h. Anything wider is a hole.
_MAX_GAP_S = 6 * HOUR_S
# How far beyond a delivery day its weather can be asked for.
_MARGIN_S = 12 * HOUR_S
# More than a day and its margins, so that no interpolation reaches from one day into the next.
_DAYS_APART_S = 10 * DAY_S


@dataclass(frozen=True)
class SelectedRuns:
    """One value for each instant on an axis, and the run that it came from."""

    axis_s: Ints
    air: Air
    issued_s: Ints

    def speed_ms(self, at_s: Ints) -> Floats:
        return self._at(at_s, self.air.speed_ms)

    def air_at(self, at_s: Ints) -> Air:
        east, north = unit_vector(self.air.direction_deg)
        return Air(
            self.speed_ms(at_s),
            direction_deg(self._at(at_s, east), self._at(at_s, north)),
            self._at(at_s, self.air.temperature_c),
            self._at(at_s, self.air.pressure_pa),
            self._at(at_s, self.air.shear_exponent),
        )

    def nearest_s(self, at_s: Ints) -> Ints:
        """Return each instant if the runs cover it, and else the nearest one that they hold."""
        if not len(self.axis_s):
            return at_s
        after = np.minimum(np.searchsorted(self.axis_s, at_s), len(self.axis_s) - 1)
        before_s, after_s = self.axis_s[np.maximum(after - 1, 0)], self.axis_s[after]
        nearest_s = np.where(abs(at_s - before_s) <= abs(after_s - at_s), before_s, after_s)
        return np.where(np.isfinite(self.speed_ms(at_s)), at_s, nearest_s)

    def issued_at_s(self, at_s: Ints) -> Ints:
        """Return the older of the runs on either side of each instant."""
        if not len(self.axis_s):
            return np.zeros_like(at_s)
        after = np.minimum(np.searchsorted(self.axis_s, at_s), len(self.axis_s) - 1)
        return np.asarray(np.minimum(self.issued_s[np.maximum(after - 1, 0)], self.issued_s[after]))

    def _at(self, at_s: Ints, values: Floats) -> Floats:
        return interpolate(at_s, self.axis_s, values, _MAX_GAP_S)


class DeliveryDays:
    """Delivery days, each of which sees the weather as it was known at its own cutoff.

    An instant near midnight thus has a version for each day. `on_axis` keeps the versions apart by
    moving each day along the time axis, so that years of days take one interpolation, not one each.
    """

    def __init__(self, farm: Farm, first: date, last: date, *, newest: bool = False) -> None:
        """With `newest`, there is no cutoff: that is for looking back."""
        calendar = farm.calendar
        self.edges_s = calendar.day_edges_s(first, last)
        self.cutoffs_s = np.array([calendar.cutoff_s(d - DAY) for d in days_between(first, last)])
        if newest:
            self.cutoffs_s[:] = np.iinfo(np.int64).max

    def number(self, times_s: Ints) -> Ints:
        return np.searchsorted(self.edges_s, times_s, side="right") - 1

    def on_axis(self, times_s: Ints, number: Ints | None = None) -> Ints:
        return times_s + _DAYS_APART_S * (self.number(times_s) if number is None else number)


@dataclass(frozen=True)
class Runs:
    """Every run of one weather model, at hub height."""

    model: str
    reanalysis: bool
    times_s: Ints
    issued_s: Ints
    available_s: Ints
    air: Air

    @property
    def is_around(self) -> bool:
        """Whether it is for a point around the farm, and not for the farm's own place."""
        return "@" in self.model

    def newest(self) -> SelectedRuns:
        return self._newest_of(np.arange(len(self.times_s)), self.times_s)

    def day_ahead(self, days: DeliveryDays, skip_newest: int = 0) -> SelectedRuns:
        """Return each delivery day's weather as it was known at the cutoff of the day before."""
        rows, number = self._available_to(days)
        return self._newest_of(rows, days.on_axis(self.times_s[rows], number), skip_newest)

    def _available_to(self, days: DeliveryDays) -> tuple[Ints, Ints]:
        """Pair each row with the number of each day near it whose cutoff it came before."""
        first = np.maximum(days.number(self.times_s - _MARGIN_S), 0)
        last = np.minimum(days.number(self.times_s + _MARGIN_S), len(days.cutoffs_s) - 1)
        served = [np.flatnonzero(first + later <= last) for later in range(3)]
        rows = np.concatenate(served)
        number = np.concatenate([first[some] + later for later, some in enumerate(served)])
        known = self.available_s[rows] <= days.cutoffs_s[number]
        return rows[known], number[known]

    def _newest_of(self, rows: Ints, axis_s: Ints, skip_newest: int = 0) -> SelectedRuns:
        """Keep for each instant the row of the newest run."""
        order = np.lexsort((-self.issued_s[rows], axis_s))
        instants_s, first, count = np.unique(axis_s[order], return_index=True, return_counts=True)
        enough = count > skip_newest
        picked = rows[order[first[enough] + skip_newest]]
        air = Air(**{name: values[picked] for name, values in vars(self.air).items()})
        return SelectedRuns(instants_s[enough], air, self.issued_s[picked])


def weather_models(farm: Farm, weather: pl.DataFrame) -> list[Runs]:
    """Split weather rows by model, best first: forecasts before reanalysis, then by preference."""
    by_model = weather.with_columns(reanalysis=pl.col("issued_at").is_null()).partition_by(
        "reanalysis", "model", as_dict=True
    )
    preferred = farm.settings.weather_models

    def rank(key: tuple[object, ...]) -> tuple[object, ...]:
        position = preferred.index(str(key[1])) if key[1] in preferred else len(preferred)
        return "@" in str(key[1]), key[0], position, key

    return [_runs(farm, by_model[key]) for key in sorted(by_model, key=rank)]


def _runs(farm: Farm, rows: pl.DataFrame) -> Runs:
    times_s, issued_s = seconds(rows["starts_at"]), seconds(rows["issued_at"])
    # The reader sorts by time, run and height, so one profile's rows are next to each other.
    opens = (np.diff(times_s, prepend=0) != 0) | (np.diff(issued_s, prepend=0) != 0)
    opens[0] = True
    profile, firsts = np.cumsum(opens) - 1, np.flatnonzero(opens)
    heights_m, level = np.unique(floats(rows["height_m"]), return_inverse=True)
    profiles = {}
    for name in PROFILE_COLUMNS:
        profiles[name] = np.full((len(firsts), len(heights_m)), np.nan)
        profiles[name][profile, level] = floats(rows[name])
    air = at_hub(farm, heights_m, profiles)
    has_wind = np.isfinite(air.speed_ms)
    return Runs(
        model=rows["model"][0],
        reanalysis=rows["reanalysis"][0],
        times_s=times_s[firsts][has_wind],
        issued_s=issued_s[firsts][has_wind],
        available_s=np.maximum.reduceat(seconds(rows["available_at"]), firsts)[has_wind],
        air=Air(**{name: values[has_wind] for name, values in vars(air).items()}),
    )


def at_the_farm(models: list[Runs]) -> list[Runs]:
    """Leave out the points around the farm, unless there is nothing else."""
    return [runs for runs in models if not runs.is_around] or models


def newest_air(models: list[Runs], at_s: Ints) -> Air:
    """Return the best account of the air at these instants."""
    air = Air.unknown(len(at_s))
    for runs in at_the_farm(models):
        air = air.otherwise(runs.newest().air_at(at_s))
    return air
