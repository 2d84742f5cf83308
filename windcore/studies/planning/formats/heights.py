"""Reads ground heights: points in XYZ or CSV, an ESRI ASCII grid, or a Surfer ASCII grid."""

import csv
import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from windcore.core.arrays import Floats
from windcore.core.errors import InputError
from windcore.sources.table.decoding import to_utf8
from windcore.studies.planning.terrain import HIGHEST_M, LOWEST_M

# Each with its number, from 1.
Lines = list[tuple[int, str]]

_NO_DATA = -9999, -32767, -32768, -99999
# Surfer's blank is 1.70141e38, and GDAL's is often the least float.
_BLANK_BEYOND = 1e38
_NO_VALUE = {"", "na", "n/a", "#n/a", "null", "nan", "-"}
_HEADINGS = (
    r"x|e|east(ing)?|lon(g|gitude)?",
    r"y|n|north(ing)?|lat(itude)?",
    r"z|h|height|elev(ation)?|alt(itude)?|ground",
)
_NUMERAL = re.compile(r"[-+]?[\d.,]+(e[-+]?\d+)?", re.I)
# A spreadsheet's error, such as #REF! or #N/A, is no comment.
_COMMENT = re.compile(r"\s*#(?![A-Z/0]+[!?]|N/A)")
_ESRI_KEY = re.compile(r"(ncols|nrows|[xy]ll(corner|center)|cellsize|d[xy]|nodata_value)\s", re.I)


class _Fault(Exception):
    def __init__(self, line: int, cause: str) -> None:
        super().__init__(f"line {line}: {cause}")


def read_heights(path: Path) -> Floats:
    """Return rows of x, y and height, in the file's coordinates. Blank places are left out."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). Check its name.") from None
    try:
        text = to_utf8(raw, None)[0].decode()
    except InputError:
        text = "\0"
    if "\0" in text:
        raise InputError(
            f"{path} is not text. Export it as an ESRI ASCII grid, a Surfer ASCII grid or XYZ."
        )
    numbered = enumerate(re.split(r"\r\n?|\n", text.replace("−", "-")), start=1)
    lines = [(n, line) for n, line in numbered if line.strip(' \t,;"\x1a\xa0')]
    first = lines[0][1].strip() if lines else ""
    read = _surfer if first == "DSAA" else _esri if _ESRI_KEY.match(first) else _points
    try:
        rows = read(lines) if lines else np.empty((0, 3))
    except _Fault as fault:
        raise InputError(f"{path}, {fault}") from None
    rows = rows[~np.isnan(rows[:, 2])]
    if not len(rows):
        raise InputError(f"{path} holds no heights. Give it rows of x, y and height, or a grid.")
    return np.asarray(rows)


def _number(word: str, line: int) -> float:
    try:
        return float(word.replace(",", "."))
    except ValueError:
        raise _Fault(line, f"{word[:40]!r} is not a number. Mend it.") from None


def _place(word: str, line: int) -> float:
    if not math.isfinite(number := _number(word, line)):
        raise _Fault(line, f"{word!r} is not a number. Mend it.")
    return number


def _height(word: str, line: int, blank: float | None = None) -> float:
    height_m = math.nan if word.lower() in _NO_VALUE else _number(word, line)
    if height_m == blank or height_m in _NO_DATA or not abs(height_m) < _BLANK_BEYOND:
        return math.nan
    if not LOWEST_M <= height_m <= HIGHEST_M:
        raise _Fault(line, f"{word} is no height of the ground in metres. Check the unit.")
    return height_m


def _surfer(lines: Lines) -> Floats:
    pairs = []
    for n, what in enumerate(("counts of columns and rows", "ends of x", "ends of y", "ends of z")):
        line, text = lines[min(n + 1, len(lines) - 1)]
        if len(text.split()) != 2 or n + 1 >= len(lines):
            raise _Fault(line, f"the two {what} should come here. Export the grid again.")
        pairs.append([_place(word, line) for word in text.split()])
    for (line, _), (low, high) in zip(lines[2:4], pairs[1:3], strict=True):
        if low >= high:
            raise _Fault(line, "the lower end should come first. Export the grid again.")
    columns, rows = (_count(count, lines[1][0]) for count in pairs[0])
    heights_m = _cells(lines, 5, columns, rows)
    (west, east), (south, north) = pairs[1:3]
    return _grid_rows(np.linspace(west, east, columns), np.linspace(south, north, rows), heights_m)


def _esri(lines: Lines) -> Floats:
    head: dict[str, tuple[float, int]] = {}
    for line, text in lines:
        if not _ESRI_KEY.match(text.strip()):
            break
        key, word = text.lower().split(maxsplit=1)
        if key in head:
            raise _Fault(line, f"{key} comes twice. Export the grid again.")
        head[key] = (_number if key == "nodata_value" else _place)(word.strip(), line), line

    def value(*keys: str) -> tuple[float, int]:
        if not (found := [head[key] for key in keys if key in head]):
            raise _Fault(lines[len(head) - 1][0], f"the header ends with no {keys[0]}. Add it.")
        return found[0]

    counts = _count(*value("ncols")), _count(*value("nrows"))
    cells = [value("cellsize", "dx"), value("cellsize", "dy")]
    starts = [value(f"{axis}llcorner", f"{axis}llcenter")[0] for axis in "xy"]
    if min(cells)[0] <= 0:
        raise _Fault(min(cells)[1], "a cell's size must be above 0. Export the grid again.")
    heights_m = _cells(lines, len(head), *counts, head.get("nodata_value", (None,))[0])
    x, y = (
        start + size * (np.arange(count) + 0.5 * (f"{axis}llcorner" in head))
        for axis, start, (size, _), count in zip("xy", starts, cells, counts, strict=True)
    )
    # Its first row is the northernmost, where Surfer's is the southernmost.
    return _grid_rows(x, y[::-1], heights_m)


def _count(count: float, line: int) -> int:
    if count < 2 or count % 1:
        raise _Fault(line, f"a grid cannot have {count:g} columns or rows. Export it again.")
    return int(count)


def _cells(lines: Lines, skip: int, columns: int, rows: int, blank: float | None = None) -> Floats:
    """A grid's row may be wrapped over several lines."""
    found, count = [], 0
    for line, text in lines[skip:]:
        found.append(np.array([_height(word, line, blank) for word in text.split()]))
        if (count := count + len(found[-1])) > columns * rows:
            break
    if count != columns * rows:
        what = "there are more heights than" if count > columns * rows else f"it ends at {count} of"
        raise _Fault(
            lines[skip + len(found) - 1][0],
            f"{what} the header's {columns} × {rows}. Export the grid again.",
        )
    return np.concatenate(found)


def _grid_rows(x: Floats, y: Floats, heights_m: Floats) -> Floats:
    return np.column_stack([np.tile(x, len(y)), np.repeat(y, len(x)), heights_m])


def _points(lines: Lines) -> Floats:
    rows: list[tuple[float, float, float]] = []
    columns, width = None, 3
    for line, cells in _fields(lines):
        if not rows and sum(bool(_NUMERAL.fullmatch(cell)) for cell in cells) < (
            1 if columns else 2
        ):
            # A title, the headings, or their units.
            if named := _named(cells, line):
                columns, width = named, len(cells)
            continue
        if columns and _named(cells, line) == columns:
            continue
        if len(cells) < width or any(cells[width:]):
            mend = "as many as the headings" if columns else "x, y and height, or name the columns"
            raise _Fault(line, f"there are {len(cells)} values. Give {mend}.")
        x, y, z = (cells[n] for n in columns or range(3))
        if "," in (text := f"{x} {y} {z}") and "." in text:
            raise _Fault(line, f"{text!r} mixes commas and points. Leave out thousands marks.")
        rows.append((_place(x, line), _place(y, line), _height(z, line)))
    return np.array(rows).reshape(-1, 3)


def _fields(lines: Lines) -> Iterator[tuple[int, list[str]]]:
    """Split at the mark that a line in the middle has. Beside any other, a comma is decimal."""
    sample = lines[len(lines) // 2][1].strip()
    mark = next((mark for mark in ";\t|" if mark in sample), None)
    if not mark and "," in sample and not re.fullmatch(r"(-?\d+(,\d+)? +){2,}-?\d+(,\d+)?", sample):
        mark = ","
    for line, text in lines:
        if _COMMENT.match(text):
            # Headings may be written as a comment, and other comments hold anything.
            text = text.lstrip("# ")
            if not _named(cells := [c.strip() for c in text.split(mark)], line):
                continue
        elif '"' in text:
            cells = next(csv.reader([text[:9999]], delimiter=mark or " ", skipinitialspace=True))
        else:
            # A unit in brackets belongs to the heading before it.
            cells = text.split(mark) if mark else re.sub(r"\s+(?=[(\[])", "", text).split()
        yield line, [cell.strip() for cell in cells]


def _named(cells: list[str], line: int) -> list[int] | None:
    """Return the columns of x, y and height, if these are their headings."""
    if not any(cell[:1].isalpha() for cell in cells):
        return None
    words = [re.findall(r"[a-z]+", cell.lower()) for cell in cells]
    columns = []
    for pattern in _HEADINGS:
        found = [n for n, each in enumerate(words) if any(re.fullmatch(pattern, w) for w in each)]
        if not found:
            return None
        columns.append(found)
    if len({found[0] for found in columns}) < 3:
        return None
    if len(columns[2]) > 1:
        both = " and ".join(repr(cells[n]) for n in columns[2])
        raise _Fault(line, f"{both} could each be the ground's height. Keep one.")
    for n, *_ in columns:
        if {"ft", "feet", "km"} & set(words[n]):
            raise _Fault(line, f"{cells[n]!r} is not in metres. Convert it.")
    return [found[0] for found in columns]
