"""Running totals of energy, which may wrap or be reset."""

import re

import numpy as np
import polars as pl

from windcore.core.arrays import Floats
from windcore.core.timeline import floats, seconds
from windcore.sources.table.units import squash

_NAMES = (
    "counter|cumul|totali[sz]er|register|reading|lifetime|zahler|stand$|index|compteur|contador"
)
# No farm's output only rises for this many rows.
_LONG_RISE = 36
_MOST_RESETS = 0.05
_FAR_OVER_ITS_STEPS = 500
_MODULI = (*(10.0**n for n in range(3, 13)), 2.0**16, 2.0**24, 2.0**31, 2.0**32)


def _series(rows: pl.DataFrame, name: str) -> list[pl.DataFrame]:
    known = rows.with_row_index("position").drop_nulls(name).sort("starts_at", maintain_order=True)
    return known.partition_by("turbine") if "turbine" in rows.columns else [known]


def is_running_total(rows: pl.DataFrame, name: str, header: str, most: float | None) -> bool:
    """Tell a column that only ever rises. `most` is the most that an interval could hold."""
    first = rows.head(20_000)
    if not first[name].count() or (first[name] < 0).any():
        return False
    readings = [floats(own[name]) for own in _series(first, name)]
    before, after = (np.concatenate([v[cut] for v in readings]) for cut in (np.s_[:-1], np.s_[1:]))
    steps, resets = after - before, after < 0.25 * before
    rises = steps[steps > 0]
    if not len(rises) or ((steps < 0) & ~resets).sum() > len(steps) / 500:
        return False
    if resets.sum() > max(_MOST_RESETS * len(steps), 1):
        return False
    level = float(np.median(before))
    too_much = most is not None and level > 1.3 * most >= np.median(rises)
    is_named = bool(re.search(_NAMES, squash(header)))
    is_far_over = len(rises) > 2 and level > _FAR_OVER_ITS_STEPS * np.median(rises)
    return len(rises) >= _LONG_RISE or too_much or is_named or is_far_over


def as_differences(rows: pl.DataFrame, name: str, *, read_at_end: bool) -> tuple[pl.DataFrame, int]:
    """Give each interval the rise between its readings. Count those that a reset or a gap hides."""
    values, is_kept = np.full(rows.height, np.nan), np.ones(rows.height, dtype=bool)
    hidden = 0
    for own in _series(rows, name):
        rises = _rises(floats(own[name]))
        adjoin = seconds(own["ends_at"])[:-1] == seconds(own["starts_at"])[1:]
        row = own["position"].to_numpy()
        values[row[1:] if read_at_end else row[:-1]] = np.where(adjoin, rises, np.nan)
        is_kept[row[0 if read_at_end else -1]] = False
        hidden += int((~adjoin | np.isnan(rises)).sum())
    differences = rows.with_columns(pl.Series(name, values, nan_to_null=True))
    # The outermost reading only closes its neighbour, but a turbine's other signals stay.
    return differences if "turbine" in rows.columns else differences.filter(is_kept), hidden


def _rises(readings: Floats) -> Floats:
    rises = np.diff(readings)
    usual, high = np.quantile(rises[rises > 0], [0.5, 0.9]) if (rises > 0).any() else (0, 0)
    largest = min(high, 10 * usual)
    for at in np.flatnonzero(rises < 0):
        modulus = min((m for m in _MODULI if m > readings[at]), default=np.inf)
        wraps = modulus - readings[at] + readings[at + 1] <= 3 * largest
        # A reading of 0 between two true ones is a lost message, and no reset.
        comes_back = at + 2 < len(readings) and readings[at + 2] >= readings[at]
        rises[at] = rises[at] + modulus if wraps and not comes_back else np.nan
        if comes_back:
            rises[at + 1] = np.nan
    return rises
