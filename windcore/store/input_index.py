"""What the warehouse holds, in brief: enough to tell whether a result's inputs have changed."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl
from numpy.typing import NDArray

from windcore.core.arrays import Ints

# A job's name, farm and day.
JobKey = tuple[str, str, date]
_EPOCH = date(1970, 1, 1).toordinal()


@dataclass(frozen=True)
class Window:
    """One table's rows for one farm over whole local days."""

    table: str
    farm: str
    first_day: date
    last_day: date
    # The day whose cutoff is the clock. None takes the latest, for accounts of the past.
    as_of: date | None


@dataclass(frozen=True)
class Fingerprint:
    """What a result was computed from."""

    inputs_hash: str
    settings_hash: str


@dataclass(frozen=True)
class Change:
    """The days on which one table's rows for one farm have changed."""

    table: str
    farm: str
    first_day: date
    last_day: date


class InputIndex:
    """Digests of the input rows, by the days that they cover and the day they became known."""

    def __init__(self, digests: pl.DataFrame) -> None:
        self._days: dict[tuple[str, ...], Ints] = {}
        self._digests: dict[tuple[str, ...], NDArray[np.uint64]] = {}
        for key, rows in digests.partition_by("input", "farm", as_dict=True).items():
            days = rows.select(pl.col("first_day", "last_day", "known_on").cast(pl.Int64) + _EPOCH)
            self._days[key] = days.to_numpy().T
            self._digests[key] = rows["digest"].to_numpy()

    def digest(self, window: Window) -> int:
        """Return a number that changes with the window's rows, and is 0 when it has none."""
        key = (window.table, window.farm)
        if key not in self._days:
            return 0
        first, last, known_on = self._days[key]
        inside = (last >= window.first_day.toordinal()) & (first <= window.last_day.toordinal())
        if window.as_of is not None:
            inside &= known_on <= window.as_of.toordinal()
        return int(self._digests[key][inside].sum())

    def first_day(self, table: str, farm: str, as_of: date) -> date | None:
        """Return the earliest day with rows that were known by `as_of`."""
        if (table, farm) not in self._days:
            return None
        first, _, known_on = self._days[table, farm]
        known = first[known_on <= as_of.toordinal()]
        return date.fromordinal(int(known.min())) if len(known) else None
