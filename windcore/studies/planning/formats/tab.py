"""Reads WAsP's observed wind climate (.tab): a histogram of speed for each sector.

line 1   a title
line 2   latitude, longitude, height above the ground in m
line 3   sectors, a factor on the speeds, an offset of the directions in degrees
line 4   each sector's frequency in per cent; blank if the rows below are counts
then     a bin's upper speed, and its frequency in each sector in per mille
"""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from windcore.core.arrays import Floats, ratio
from windcore.core.errors import InputError
from windcore.studies.planning.formats.wasp_text import numbers, read_lines
from windcore.studies.planning.wind.sectors import FEWEST_SECTORS, MOST_SECTORS, SUM_TOLERANCE

# Rounding explains no more. The last bins hold much energy, so their loss must not pass.
_COLUMN_TOLERANCE = 0.006
_MOST_HEIGHT_M = 500
_STAMP = re.compile(r"\d:\d\d|\d[-/.]\d+[-/.]\d|(?<![\d.,])\d{8}")


@dataclass(frozen=True)
class Histogram:
    # 0 if the file does not say.
    height_m: float
    # The centre of the first sector.
    offset_deg: float
    # As the file has them, so that their sum is only near 1.
    probability: Floats
    edges_ms: Floats
    # Sector × bin. A sector's sum is 1, or 0 if it has no wind.
    shares: Floats


def holds_readings(path: Path) -> bool:
    """A logger's table may be named .tab too. Its rows have times, or are all as long."""
    try:
        lines = read_lines(path)
    except InputError:  # reading it will tell what is wrong
        return False
    if len(lines) < 200:  # too few for a month's readings
        return False
    return bool(_STAMP.search(lines[-1])) or len(lines[2].split()) == len(lines[-1].split())


def read_tab(path: Path) -> Histogram:
    lines = read_lines(path)
    if len(lines) < 6:
        raise InputError(
            f"it ends at line {len(lines)}, and a .tab has four lines and then a row for each "
            "speed. Export it again."
        )
    height_m = _row(lines, 2, (3,), "latitude, longitude and height")[2]
    if not 0 <= height_m <= _MOST_HEIGHT_M:
        raise InputError(f"line 2: the height is {height_m:g} m. Give that above the ground.")
    count, factor, offset_deg = _layout(lines)
    filled = [n for n in range(5, len(lines) + 1) if lines[n - 1].strip()]
    what = f"a speed and {count} frequencies"
    rows = np.array([_row(lines, n, (count + 1,), what) for n in filled])
    edges_ms, amounts = np.append(0, rows[:, 0]), rows[:, 1:].T
    for n, row, below_ms in zip(filled, rows, edges_ms, strict=False):
        if row.min() < 0:
            raise InputError(f"line {n}: {row.min():g} is below zero. Correct it.")
        if row[0] <= below_ms and n != filled[0]:
            raise InputError(
                f"line {n}: the speed {row[0]:g} follows {below_ms:g}. Sort the rows by speed."
            )
    totals = amounts.sum(axis=1)
    if not totals.any():
        raise InputError(f"lines 5 to {len(lines)}: every frequency is 0. Export it again.")
    probability = totals / totals.sum()
    if lines[3].strip():
        probability = _frequencies(lines, count)
        _check_whole(totals, probability, len(lines))
    elif np.allclose(totals[totals > 0], 1000, rtol=_COLUMN_TOLERANCE):
        raise InputError("line 4 is blank, but the rows are per mille. Give the sectors' per cent.")
    shares = np.nan_to_num(ratio(amounts, totals[:, None]))
    return Histogram(height_m, offset_deg, probability, factor * edges_ms, shares)


def _row(lines: list[str], line: int, counts: tuple[int, ...], what: str) -> list[float]:
    found = numbers(lines[line - 1].split(), line)
    if len(found) not in counts:
        raise InputError(f"line {line} has {len(found)} number(s). It should have {what}.")
    return found


def _layout(lines: list[str]) -> tuple[int, float, float]:
    what = "the sectors, the speed factor and the direction offset"
    count, factor, offset_deg, *variant = _row(lines, 3, (3, 4), what)
    if any(variant):
        raise InputError(
            f"line 3: the flag {variant[0]:g} marks a variant of .tab that is not read. "
            "Export a plain histogram."
        )
    if count % 1 or not FEWEST_SECTORS <= count <= MOST_SECTORS:
        raise InputError(
            f"line 3: it has {count:g} sector(s). Give {FEWEST_SECTORS} to {MOST_SECTORS}."
        )
    if factor <= 0:
        raise InputError(f"line 3: the speed factor is {factor:g}. For speeds in m/s, give 1.")
    return int(count), factor, offset_deg


def _frequencies(lines: list[str], count: int) -> Floats:
    given = np.array(_row(lines, 4, (count,), f"a frequency for each of {count} sectors"))
    if given.min() < 0:
        raise InputError(f"line 4: {given.min():g} is below zero. Correct it.")
    for whole in (100, 1):
        if abs(given.sum() / whole - 1) <= SUM_TOLERANCE + 1e-9:
            return np.asarray(given / whole)
    raise InputError(f"line 4: the frequencies add up to {given.sum():g}. Give them in per cent.")


def _check_whole(totals: Floats, probability: Floats, last: int) -> None:
    """Columns are per mille; or per cent, shares, or counts that agree with line 4."""
    blows = probability > 0
    if any(np.allclose(totals[blows], n, rtol=_COLUMN_TOLERANCE) for n in (1000, 100, 1)):
        return
    are_counts = np.allclose(totals / totals.sum(), probability / probability.sum(), atol=0.001)
    if are_counts and totals[blows].all() and np.ptp(probability) > 0:
        return
    worst = np.argmax(np.abs(totals - 1000) * blows)
    raise InputError(
        f"lines 5 to {last}: sector {worst + 1} adds up to {totals[worst]:g}, not 1000 per mille. "
        "Check that no row is missing."
    )
