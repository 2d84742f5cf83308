"""Grids of intervals, and resampling onto them. Instants are whole seconds since 1970, UTC."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from windcore.core.angles import direction_deg, unit_vector
from windcore.core.arrays import Floats, Ints, ratio

HOUR_S = 3600
DAY_S = 24 * HOUR_S
INSTANT = pl.Datetime("us", "UTC")
# A whole interval, give or take rounding.
WHOLE = 0.999
_NEVER_S = 2**40


def seconds(instants: pl.Series) -> Ints:
    """Return instants as seconds. A null is an end that has not come."""
    micros = instants.to_physical()
    if micros.has_nulls():
        micros = micros.fill_null(_NEVER_S * 1_000_000)
    return np.asarray(micros.to_numpy() // 1_000_000, dtype=np.int64)


def instants(times_s: Ints) -> pl.Series:
    return pl.Series(times_s * 1_000_000, dtype=pl.Int64).cast(INSTANT)


def floats(values: pl.Series) -> Floats:
    return np.asarray(values.to_numpy(), dtype=np.float64)


@dataclass(frozen=True)
class Grid:
    """Intervals that follow each other without a gap. Their lengths may differ."""

    edges_s: Ints

    def __len__(self) -> int:
        return len(self.edges_s) - 1

    @property
    def starts_s(self) -> Ints:
        return self.edges_s[:-1]

    @property
    def ends_s(self) -> Ints:
        return self.edges_s[1:]

    @property
    def middles_s(self) -> Ints:
        return (self.starts_s + self.ends_s) // 2

    @cached_property
    def hours(self) -> Floats:
        return np.asarray(np.diff(self.edges_s) / HOUR_S)

    def between(self, start_s: int, end_s: int) -> slice:
        """Return the intervals that start in [start_s, end_s)."""
        first, last = np.searchsorted(self.starts_s, [start_s, end_s])
        return slice(int(first), int(last))

    def columns(self) -> dict[str, pl.Series]:
        return {"starts_at": instants(self.starts_s), "ends_at": instants(self.ends_s)}


class Resampler:
    """Averages interval means onto a grid by their overlap, which keeps energy.

    Rows may belong to several series, such as turbines: results have a column for each.
    """

    def __init__(
        self, grid: Grid, starts_s: Ints, ends_s: Ints, series: Ints | None = None, width: int = 1
    ) -> None:
        edges_s = grid.edges_s
        self._shape = (len(grid),) if series is None else (len(grid), width)
        cell = np.maximum(np.searchsorted(edges_s, starts_s, side="right") - 1, 0)
        self._row: Ints | slice = slice(None)
        on_grid = np.array_equal(edges_s[cell], starts_s) and np.array_equal(
            edges_s.take(cell + 1, mode="clip"), ends_s
        )
        if on_grid:
            self._share = np.ones(len(cell))
        else:  # cut each row into a piece for each interval that it touches
            pieces = np.maximum(np.minimum(np.searchsorted(edges_s, ends_s), len(grid)) - cell, 0)
            row = self._row = np.repeat(np.arange(len(starts_s)), pieces)
            cell = (cell - np.cumsum(pieces) + pieces)[row] + np.arange(len(row))
            from_s, to_s = edges_s[cell], edges_s[cell + 1]
            overlap_s = np.minimum(ends_s[row], to_s) - np.maximum(starts_s[row], from_s)
            self._share = overlap_s / (to_s - from_s)
        self._slot = cell if series is None else cell * width + series[self._row]
        # The usual case, in which there is nothing to average.
        self._one_each = on_grid and np.bincount(self._slot).max(initial=0) <= 1

    @classmethod
    def of(cls, grid: Grid, rows: pl.DataFrame) -> "Resampler":
        return cls(grid, seconds(rows["starts_at"]), seconds(rows["ends_at"]))

    def _add(self, amounts: Floats) -> Floats:
        totals = np.bincount(self._slot, amounts, minlength=int(np.prod(self._shape)))
        return totals.astype(np.float64, copy=False).reshape(self._shape)

    def mean(self, values: Floats, min_cover: float = 0.5) -> Floats:
        """Return the mean over what is known, or NaN where that covers too little."""
        pieces = values[self._row]
        if self._one_each:
            placed = np.full(self._shape, np.nan)
            placed.reshape(-1)[self._slot] = pieces
            return placed
        known = np.isfinite(pieces)
        if not known.any():
            return np.full(self._shape, np.nan)
        cover = self._add(self._share * known)
        total = self._add(np.where(known, self._share * pieces, 0.0))
        return ratio(total, np.where(cover >= min_cover - 1e-9, cover, 0.0))

    def mean_direction_deg(self, directions_deg: Floats, min_cover: float = 0.5) -> Floats:
        """Average directions as vectors, so that 350° and 10° give north."""
        if self._one_each:
            return self.mean(directions_deg)
        east, north = unit_vector(directions_deg)
        return direction_deg(self.mean(east, min_cover), self.mean(north, min_cover))

    def column(self, values: pl.Series) -> Floats:
        """Average a canonical column in the way that its name calls for."""
        if not values.count():
            return np.full(self._shape, np.nan)
        if values.name == "wind_direction_deg":
            return self.mean_direction_deg(floats(values))
        return self.mean(floats(values))


def regrid(values: Floats, source: Grid, target: Grid, min_cover: float = WHOLE) -> Floats:
    return Resampler(target, source.starts_s, source.ends_s).mean(values, min_cover)


def column_on(grid: Grid, rows: pl.DataFrame, column: str, min_cover: float = WHOLE) -> Floats:
    """Resample one column of a table of intervals."""
    return Resampler.of(grid, rows).mean(floats(rows[column]), min_cover)


def energy_on(grid: Grid, rows: pl.DataFrame, column: str) -> Floats:
    """Share out a column of energies among the grid's intervals."""
    hours = (seconds(rows["ends_at"]) - seconds(rows["starts_at"])) / HOUR_S
    return Resampler.of(grid, rows).mean(floats(rows[column]) / hours, WHOLE) * grid.hours


def interpolate(at_s: Ints, times_s: Ints, values: Floats, max_gap_s: int) -> Floats:
    """Interpolate between known instants: never beyond them, nor across a long gap."""
    known = np.isfinite(values)
    times_s, values = times_s[known], values[known]
    if not len(times_s):
        return np.full(len(at_s), np.nan)
    after = np.minimum(np.searchsorted(times_s, at_s), len(times_s) - 1)
    gap_s = times_s[after] - times_s[np.maximum(after - 1, 0)]
    bridged = (gap_s <= max_gap_s) | (times_s[after] == at_s)
    return np.where(bridged, np.interp(at_s, times_s, values, left=np.nan, right=np.nan), np.nan)
