"""Reads where turbines stand, from a table or from GeoJSON."""

import json
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from windcore.core.errors import InputError
from windcore.core.text import as_spreadsheet_text
from windcore.settings.model import Source
from windcore.sources.table.container import open_sheets
from windcore.sources.table.numbers import parse_numbers, tidy
from windcore.sources.table.sheet import LINE, Sheet
from windcore.sources.table.units import squash
from windcore.studies.planning.site.geojson import read_shapes

_NAMES = {
    "x_m": ("x", "easting", "east", "utm x", "utm easting", "x coordinate"),
    "y_m": ("y", "northing", "north", "utm y", "utm northing", "y coordinate"),
    "longitude": ("longitude", "lon", "long", "lng"),
    "latitude": ("latitude", "lat"),
    "hub_height_m": ("hub height", "hub", "hh"),
    "type": ("type", "turbine type", "model", "turbine model"),
    "existing": ("existing",),
}
_UNITS = {"x_m": "m", "y_m": "m", "hub_height_m": "m", "longitude": "deg", "latitude": "deg"}
_PAIRS = (("x_m", "y_m"), ("longitude", "latitude"))
_NOT_PLACES = ("type", "hub_height_m", "existing")
# What may follow every number of a column, and the sign that it gives.
_SIGNS = {
    "longitude": {"deg": 1, "E": 1, "W": -1},
    "latitude": {"deg": 1, "N": 1, "S": -1},
}
# Labels, and what a plan writes about its turbines. Nobody expects these to be read.
_SILENT = {"turbine", "id", "name", "kind", "ratedkw", "energymwh", "wakelosspct"}
_SILENT |= {"groundm", "meanwindms"}
_FLAGS = dict.fromkeys(("true", "yes", "y", "1", "wahr", "vrai"), True)
_FLAGS |= dict.fromkeys(("false", "no", "n", "0", "falsch", "faux"), False)


class Spot(NamedTuple):
    """A turbine as it was given: in metres east and north, in longitude and latitude, or both."""

    name: str
    metres: tuple[float, float] | None
    degrees: tuple[float, float] | None
    type: str | None
    hub_height_m: float | None
    existing: bool


def read_layout(path: Path, reading: Mapping[str, Any], notes: list[str]) -> list[Spot]:
    """`reading` has those keys of a [[source]] that say how to read a table."""
    if not path.is_file():
        raise InputError(f"There is no file {path}. Check its name.")
    is_geojson = path.suffix.lower() in (".geojson", ".json")
    rows, headers = _features(path, notes) if is_geojson else _table(path, reading, notes)
    if not rows:
        raise InputError(f"{path} holds no turbine. Give a row or a point for each.")
    if unused := [h for h in headers if h and not _column(h) and squash(h) not in _SILENT]:
        notes.append(f"Not used from {path.name}: {', '.join(unused)}.")
    spots = [_spot(f"{path}, {place}", row) for place, row in rows.items()]
    if _are_degrees(spots):
        notes.append(f"x and y in {path.name} are read as longitude and latitude.")
        return [spot._replace(metres=None, degrees=spot.metres) for spot in spots]
    return spots


def _column(header: str) -> str | None:
    plain = squash(header.replace("°", ""))
    for column, names in _NAMES.items():
        if plain in {squash(n) + unit for n in names for unit in ("", _UNITS.get(column, ""))}:
            return column
    return None


def _are_degrees(spots: list[Spot]) -> bool:
    """A GIS calls its columns X and Y whatever they hold, and no two towers are a metre apart."""
    places = {spot.metres for spot in spots if spot.metres and not spot.degrees}
    if len(places) < max(len(spots), 2):
        return False
    x, y = zip(*places, strict=True)
    return bool(max(max(x) - min(x), max(y) - min(y)) < 2 and max(map(abs, y)) <= 90)


def _spot(where: str, row: dict[str, Any]) -> Spot:
    for column in _UNITS:
        value = row.get(column)
        if value is not None and not (type(value) in (int, float) and math.isfinite(value)):
            raise InputError(
                f"{where}: {column} is {value!r}, which is not a number. Write it like 48.4569."
            )
    metres, degrees = (
        None if row.get(east) is None or row.get(north) is None else (row[east], row[north])
        for east, north in _PAIRS
    )
    if not metres and not degrees:
        raise InputError(f"{where}: it has no whole position. Fill it in, or remove the line.")
    if degrees and (abs(degrees[0]) > 360 or abs(degrees[1]) > 90):
        raise InputError(
            f"{where}: longitude {degrees[0]:g} and latitude {degrees[1]:g} are not on Earth. "
            "Give decimal degrees, or call metres x_m and y_m."
        )
    if (height_m := row.get("hub_height_m")) is not None and not 0 < height_m <= 400:
        raise InputError(f"{where}: hub_height_m is {height_m:g}. Give metres, up to 400.")
    flag = str(row.get("existing") or False).lower()
    if flag not in _FLAGS:
        raise InputError(f"{where}: existing is {row['existing']!r}. Write true or false.")
    name = None if row.get("type") in (None, "") else str(row["type"])
    if name and as_spreadsheet_text(name[1:]) == name:
        name = name[1:]
    return Spot(where, metres, degrees, name, height_m, _FLAGS[flag])


def _table(
    path: Path, reading: Mapping[str, Any], notes: list[str]
) -> tuple[dict[str, dict[str, Any]], list[str]]:
    # The table reader finds the header by the names that it is given.
    spellings = {
        column: [
            name.replace(" ", gap) + unit.format(_UNITS.get(column, ""))
            for name in names
            for gap in {" ", "_"}
            for unit in ("", "_{}", " ({})", " [{}]")
        ]
        for column, names in _NAMES.items()
    }
    source = Source(kind="mast", path="layout", **reading).model_copy(update={"columns": spellings})
    try:
        sheets = [sheet for sheet in open_sheets(path, source) if _has_positions(sheet)]
        if not sheets:
            raise InputError(
                "it has no header with x_m and y_m, or with latitude and longitude. Add one."
            )
        if len(sheets) > 1:
            parts = ", ".join(sheet.part for sheet in sheets)
            raise InputError(f"it holds several layouts ({parts}). Keep one, or set sheet.")
        notes += [f"{path.name}: {note.message}" for note in sheets[0].notes]
        return _rows(sheets[0], source), sheets[0].headers
    except InputError as error:
        message = str(error).replace("its [[source]]", "its [[turbine]]")
        raise InputError(f"{path}{', ' if message.startswith('line') else ': '}{message}") from None


def _has_positions(sheet: Sheet) -> bool:
    return any(set(pair) <= set(map(_column, sheet.headers)) for pair in _PAIRS)


def _rows(sheet: Sheet, source: Source) -> dict[str, dict[str, Any]]:
    positions: dict[str, int] = {}
    for position, header in enumerate(sheet.headers):
        if (column := _column(header)) and positions.setdefault(column, position) != position:
            other = sheet.headers[positions[column]]
            raise InputError(f"both {other!r} and {header!r} may be {column}. Keep one.")
    cells = {column: tidy(sheet.column(n)) for column, n in positions.items()}
    if "type" in cells:  # which may be called "none"
        cells["type"] = sheet.column(positions["type"]).cast(pl.String).str.strip_chars()
    numeric = {column: n for column, n in positions.items() if column in _UNITS}
    parsed = parse_numbers(
        {n: sheet.column(n) for n in numeric.values()},
        sheet.headers,
        small=[n for column, n in numeric.items() if column not in _PAIRS[0]],
        decimal=source.decimal,
        separator=sheet.separator,
        missing=(),
    )
    values = {column: each.to_list() for column, each in cells.items()}
    for column, n in numeric.items():
        sign = _sign(column, [parsed[n].unit_text, *(sheet.under[n] if sheet.under else ())])
        # What is not a number stays text, to be refused with its line.
        pairs = zip(parsed[n].values, values[column], strict=True)
        values[column] = [text if number is None else sign * number for number, text in pairs]
    rows = {}
    whole = sheet.cells.select(pl.col(sheet.cell_columns).cast(pl.String)).rows()
    for index, (line, row) in enumerate(zip(sheet.cells[LINE], whole, strict=True)):
        texts = [(cell or "").strip() for cell in row]
        is_header = all(_column(texts[n]) == c for c, n in positions.items() if n < len(texts))
        if not any(texts) or is_header or re.match(r"#(\s|#|$)", texts[0]):
            continue
        if any(texts[len(sheet.headers) :]):
            raise InputError(f"line {line}: it has more cells than the header. Check its commas.")
        rows[f"line {line}"] = {column: each[index] for column, each in values.items()}
    return rows


def _sign(column: str, units: list[str]) -> int:
    signs, sign = _SIGNS.get(column, {"m": 1}) | {"": 1}, 1
    for unit in (text.strip("°[]() ") for text in units):
        if unit not in signs:
            raise InputError(f"{column} is in {unit!r}. Give it in {_UNITS[column]}.")
        sign *= signs[unit]
    return sign


def _features(path: Path, notes: list[str]) -> tuple[dict[str, dict[str, Any]], list[str]]:
    in_degrees = read_shapes(path).in_degrees  # which refuses what is not GeoJSON
    raw = path.read_bytes()
    document = json.loads(raw.decode(json.detect_encoding(raw), errors="replace"))
    features = document.get("features", [document])
    abouts: list[dict[str, Any]] = [
        f["properties"] if isinstance(f.get("properties"), dict) else {} for f in features
    ]
    # A plan has its substations, roads and zones beside its turbines.
    is_plan = any(about.get("kind") == "turbine" for about in abouts)
    # A plan without an origin is in metres, however small its numbers.
    if is_plan and any("x_m" in about for about in abouts):
        in_degrees &= any("latitude" in about for about in abouts)
    rows: dict[str, dict[str, Any]] = {}
    headers, others = dict[str, None](), 0
    for number, (feature, about) in enumerate(zip(features, abouts, strict=True), start=1):
        geometry = feature.get("geometry", feature) or {}
        if is_plan and about.get("kind") not in ("turbine", None):
            continue
        if geometry.get("type") not in ("Point", "MultiPoint"):
            others += 1
            continue
        headers |= dict.fromkeys(about)
        points = geometry["coordinates"]
        for count, point in enumerate([points] if geometry["type"] == "Point" else points):
            # A GIS moves a point and leaves its properties, so their positions do not count.
            row = {c: about[key] for key in about if (c := _column(key) or "") in _NOT_PLACES}
            if re.fullmatch(r"\d+(\.\d+)?", height := str(row.get("hub_height_m"))):
                row["hub_height_m"] = float(height)
            row |= zip(_PAIRS[in_degrees], point, strict=False)
            rows[f"feature {number}" + f", point {count + 1}" * bool(count)] = row
    if others:
        notes.append(f"{others} feature(s) of {path.name} are not points, and are left out.")
    return rows, list(headers)
