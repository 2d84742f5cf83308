"""Gives fills their intervals. Unlike a series' rows, they overlap and leave gaps."""

import numpy as np
import polars as pl

from windcore.core.arrays import Ints
from windcore.core.timeline import HOUR_S, instants, seconds
from windcore.settings.model import Source
from windcore.sources.reading import Note

# Fewer equal distances in a row than this may be chance.
_STEPS_IN_A_SERIES = 5


def with_fill_intervals(
    rows: pl.DataFrame, source: Source, period_minutes: int, stamped_at_end: bool, notes: list[Note]
) -> pl.DataFrame:
    """Replace `time` with `starts_at` and `ends_at`. A column `length_s` may state the lengths."""
    times_s = seconds(rows["time"])
    lengths_s = rows["length_s"].fill_null(0).cast(pl.Int64).to_numpy(writable=True)
    unstated = lengths_s <= 0
    if source.step_minutes:
        lengths_s[unstated] = round(60 * source.step_minutes)
    markets = rows.get_column("market", default=pl.repeat("", rows.height, eager=True))
    for market in markets.unique():
        own = markets.eq_missing(market).to_numpy() & (lengths_s <= 0)
        lengths_s[own] = _steps_s(times_s[own])
    guessed = lengths_s <= 0
    lengths_s[guessed] = 60 * period_minutes
    # A fill that starts on the hour may well be an hour's.
    if period_minutes < 60 and (unsure := guessed & (times_s % HOUR_S == 0)).any():
        doubt = (
            f"{unsure.sum():,} fill(s), from line {rows['line'].filter(unsure)[0]}, have no end, "
            f"and were taken to last {period_minutes} min. Add ends_at, or set step_minutes."
        )
        notes.append(Note("doubt", doubt))
    starts_s = times_s - lengths_s * (unstated & stamped_at_end)
    return rows.drop("time", "length_s").with_columns(
        starts_at=instants(starts_s), ends_at=instants(starts_s + lengths_s)
    )


def _steps_s(times_s: Ints) -> Ints:
    """Return the step of the stamps that form a regular series, and 0 for any others."""
    distances_s = np.diff(np.unique(times_s))
    run = np.cumsum(np.diff(distances_s, prepend=0) != 0)
    lasting_s = distances_s[np.bincount(run)[run] >= _STEPS_IN_A_SERIES]
    step_s = int(lasting_s.min(initial=2 * HOUR_S))
    if step_s > HOUR_S:
        return np.zeros_like(times_s)
    phases_s = times_s % step_s
    return np.where(phases_s == np.bincount(phases_s).argmax(), step_s, 0)


def repeated_hour_doubts(rows: pl.DataFrame, timezone: str) -> list[Note]:
    """Doubt local stamps in autumn's repeated hour: only the order of the rows places them."""
    clock = rows["starts_at"].dt.convert_time_zone(timezone).dt.replace_time_zone(None)
    lines = rows["line"].filter(clock.dt.replace_time_zone(timezone, ambiguous="null").is_null())
    if lines.is_empty():
        return []
    doubt = (
        f"{len(lines):,} fill(s), from line {lines[0]}, lie in the hour that the clocks repeat, "
        "and were placed by their order in the file. Give their times an offset, such as +01:00."
    )
    return [Note("doubt", doubt)]
