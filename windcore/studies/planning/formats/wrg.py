"""Reads WAsP's wind resource grid (.wrg).

The first line has the columns, the rows, the least x and y, and the cell's size. Each other line
is a point: a name, x, y, the ground's elevation, the height above it, A, k and power density over
all sectors, the number of sectors, and for each its frequency × 1000, A × 10 and k × 100.
"""

from itertools import accumulate, pairwise
from pathlib import Path

import numpy as np

from windcore.core.arrays import Floats, Ints
from windcore.core.errors import InputError
from windcore.studies.planning.formats.wasp_text import numbers, read_lines
from windcore.studies.planning.wind.grid import ResourceGrid, resource_grid

_NAME_WIDTH, _POINT_WIDTHS, _SECTOR_WIDTHS = 10, (10, 10, 8, 5, 5, 6, 15, 3), (4, 4, 5)
_POINT_FIELDS = len(_POINT_WIDTHS)
# Lower than any land, so it marks an elevation that is not known.
_NO_ELEVATION_M = -500


def read_wrg(path: Path, near_m: float | None, notes: list[str]) -> tuple[ResourceGrid, float]:
    """Return the grid and its height. Of several heights, take that nearest `near_m`."""
    head, *rest = read_lines(path)
    if len(head.split()) != 5 or not rest:
        raise InputError(
            "line 1 should have five numbers (columns, rows, least x, least y, cell size), and a "
            "line for each point should follow. Export it again as a .wrg."
        )
    columns, rows, _, _, cell_m = numbers(head.split(), 1)
    points = {n: _point(text, n) for n, text in enumerate(rest, start=2) if text.strip()}
    lines, first = np.array(list(points)), next(iter(points.values()))
    for n, point in points.items():
        if len(point) != len(first):
            raise InputError(
                f"line {n} has {point[_POINT_FIELDS - 1]:g} sectors, and line {lines[0]} has "
                f"{first[_POINT_FIELDS - 1]:g}. Export it again."
            )
    table = np.array(list(points.values()))
    # Programs mark a point that they did not work out with zeros, or with -999 and the like.
    used = (table[:, _POINT_FIELDS::3] > 0).any(axis=1)
    if not used.any():
        raise InputError("no point has any wind. Export it again.")
    height_m = _height_m(table[used, 3], lines[used], near_m)
    used &= table[:, 3] == height_m
    table, due = table[used], round(columns * rows)
    if len(table) < due:
        notes.append(f"Only {len(table):,} of the {due:,} points of {path.name} have a wind.")
    x_m, y_m, elevation_m = table[:, :3].T
    frequency, scale, shape = (table[:, _POINT_FIELDS + n :: 3] for n in range(3))
    # A program with no terrain writes zeros.
    is_known = elevation_m.any() and elevation_m.min() > _NO_ELEVATION_M
    if elevation_m.any() and not is_known:
        notes.append(f"Some elevations in {path.name} are missing, so none is used.")
    grid = resource_grid(
        *(x_m, y_m, frequency / 1000, scale / 10, shape / 100),
        elevation_m if is_known else None,
        cell_m if cell_m > 0 else None,
        lines[used].tolist(),
    )
    return grid, height_m


def _point(text: str, line: int) -> list[float]:
    """Return the numbers after the name: by their columns, which may touch, or else by spaces."""
    faults = []
    for fields in filter(None, (_by_columns(text), _by_spaces(text))):
        try:
            return numbers(fields, line)
        except InputError as fault:
            faults.append(fault)
    if faults:
        raise faults[0]
    raise InputError(
        f"line {line} is cut short or damaged: a point has x, y, elevation, height, A, k, power, "
        "the number of sectors, and three numbers for each sector. Export it again."
    )


def _by_columns(text: str) -> list[str] | None:
    count, over = divmod(len(text.rstrip()) - _NAME_WIDTH - sum(_POINT_WIDTHS), sum(_SECTOR_WIDTHS))
    edges = accumulate((_NAME_WIDTH, *_POINT_WIDTHS, *_SECTOR_WIDTHS * count))
    fields = [text[start:end] for start, end in pairwise(edges)]
    fits = count > 0 and not over and fields[_POINT_FIELDS - 1].strip() == str(count)
    return fields if fits else None


def _by_spaces(text: str) -> list[str] | None:
    """A name may be missing, or have spaces, so count from the end."""
    words = text.split()
    most = (len(words) - _POINT_FIELDS) // 3
    for count in (most, most - 1):
        if count > 0 and words[-3 * count - 1] == str(count):
            return words[-3 * count - _POINT_FIELDS :]
    return None


def _height_m(heights_m: Floats, lines: Ints, near_m: float | None) -> float:
    if heights_m.min() <= 0:
        raise InputError(
            f"line {lines[heights_m.argmin()]}: the height above the ground is "
            f"{heights_m.min():g} m. Export it again."
        )
    if near_m is None and (others := np.flatnonzero(heights_m != heights_m[0])).size:
        raise InputError(
            f"line {lines[others[0]]} is at {heights_m[others[0]]:g} m, and line {lines[0]} at "
            f"{heights_m[0]:g} m. Choose one with height_m."
        )
    return float(heights_m[np.abs(heights_m - (near_m or 0)).argmin()])
