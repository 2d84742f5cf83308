"""Grids of intervals, and resampling onto them. Instants are whole seconds since 1970, UTC."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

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
    times = instants.to_numpy()
    times_s: Ints = times.view(np.int64) // 1_000_000
    if instants.has_nulls():
        times_s[np.isnat(times)] = _NEVER_S
    return times_s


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
        column = np.zeros(len(starts_s), dtype=np.int64) if series is None else series
        cell = np.maximum(np.searchsorted(edges_s, starts_s, side="right") - 1, 0)
        fits = (edges_s[cell] == starts_s) & (edges_s.take(cell + 1, mode="clip") == ends_s)
        fits &= cell < len(grid)
        # Most slots have one row that fits them, and nothing to average.
        slot, size = column * len(grid) + cell, width * len(grid)
        until = np.minimum(np.searchsorted(edges_s, ends_s[~fits]), len(grid))
        pieces = np.ones(len(cell), dtype=np.int64)
        pieces[~fits] = np.maximum(until - cell[~fits], 0)
        touched = np.concatenate([slot[fits], _ranges(slot[~fits], pieces[~fits])])
        if size:
            fits &= np.bincount(touched, minlength=size).take(slot, mode="clip") == 1
        self._only_row = np.full(size, len(starts_s))
        self._only_row[slot[fits]] = np.flatnonzero(fits)
        # Cut each other row into a piece for each interval that it touches.
        others = np.flatnonzero(~fits)
        row, cell = np.repeat(others, pieces[others]), _ranges(cell[others], pieces[others])
        slot = column[row] * len(grid) + cell
        self._mixed_slots = np.flatnonzero(np.bincount(slot))
        self._piece_slot = np.searchsorted(self._mixed_slots, slot)
        from_s, to_s = edges_s[cell], edges_s[cell + 1]
        overlap_s = np.minimum(ends_s[row], to_s) - np.maximum(starts_s[row], from_s)
        self._piece_row, self._share = row, overlap_s / (to_s - from_s)

    @classmethod
    def of(cls, grid: Grid, rows: pl.DataFrame) -> "Resampler":
        return cls(grid, seconds(rows["starts_at"]), seconds(rows["ends_at"]))

    def _averaged(self, pieces: Floats, min_cover: float) -> Floats:
        known = np.isfinite(pieces)
        cover = np.bincount(self._piece_slot, self._share * known)
        total = np.bincount(self._piece_slot, np.where(known, self._share * pieces, 0.0))
        return ratio(np.asarray(total, float), np.where(cover >= min_cover - 1e-9, cover, 0.0))

    def _placed(self, values: Floats, averaged: Floats) -> Floats:
        placed = np.append(values, np.nan).take(self._only_row)
        placed[self._mixed_slots] = averaged
        return placed.reshape(self._shape, order="F")

    def mean(self, values: Floats, min_cover: float = 0.5) -> Floats:
        """Return the mean over what is known, or NaN where that covers too little."""
        return self._placed(values, self._averaged(values[self._piece_row], min_cover))

    def mean_direction_deg(self, directions_deg: Floats, min_cover: float = 0.5) -> Floats:
        """Average directions as vectors, so that 350° and 10° give north."""
        parts = unit_vector(directions_deg[self._piece_row])
        averaged_deg = direction_deg(*(self._averaged(part, min_cover) for part in parts))
        return self._placed(directions_deg, averaged_deg)

    def column(self, values: pl.Series) -> Floats:
        """Average a canonical column in the way that its name calls for."""
        if not values.count():
            return np.full(self._shape, np.nan, order="F")
        if values.name == "wind_direction_deg":
            return self.mean_direction_deg(floats(values))
        return self.mean(floats(values))


def _ranges(firsts: Ints, counts: Ints) -> Ints:
    """Count on from each of `firsts`, and join the lists."""
    offsets: Ints = np.repeat(firsts - np.cumsum(counts) + counts, counts)
    return offsets + np.arange(len(offsets))


def regrid(values: Floats, source: Grid, target: Grid, min_cover: float = WHOLE) -> Floats:
    return _between(source.edges_s.tobytes(), target.edges_s.tobytes()).mean(values, min_cover)


@lru_cache(4)
def _between(source_edges: bytes, target_edges: bytes) -> Resampler:
    """Many series in turn go from one grid to another."""
    source, target = (Grid(np.frombuffer(e, np.int64)) for e in (source_edges, target_edges))
    return Resampler(target, source.starts_s, source.ends_s)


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
