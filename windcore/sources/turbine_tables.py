"""Reads power curves from delimited text: one type's points, or SAM's library of types."""

import csv
import io
import re
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path

from windcore.catalogue import turbine_type
from windcore.catalogue.turbine_type import Points, TurbineType
from windcore.core.errors import InputError
from windcore.settings.load import validate
from windcore.sources.table.decoding import to_utf8

_MAX_BYTES = 20_000_000

_POINT_COLUMNS = {
    "speed": re.compile(r"(?:windspeed|speed|wind|ws|v)(ms|mps)?"),
    "power": re.compile(r"(?:power|p)(kw|mw|w)?"),
    "thrust": re.compile(r"(?:ct|thrustcoefficient)()"),
}
_KW_PER_UNIT = {"mw": 1000.0, "w": 0.001}
_COMMENT = re.compile(r"#(\s|#|$)")  # but not a spreadsheet's #N/A
_SAM_UNITS = {
    "kwrating": "kw",
    "rotordiameter": "m",
    "windspeedarray": "ms",
    "powercurvearray": "kw",
}
_SAM_COLUMNS = ("name", *_SAM_UNITS)
_Row = tuple[int, list[str]]


def _plain(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.casefold())


def file_bytes(path: Path) -> bytes:
    if not path.is_file():
        raise InputError(f"There is no file {path}. Check its name.")
    if path.stat().st_size > _MAX_BYTES:
        raise InputError(f"{path} is too large to hold power curves. Check its name.")
    return path.read_bytes()


def rating_kw(peak_w: float, rotor_diameter_m: float, where: str) -> float:
    """Return the rating of a turbine whose file must give watts, and may have given kW."""
    try:
        turbine_type.check_size(peak_w / 1000, rotor_diameter_m)
    except (ValueError, ZeroDivisionError):
        raise InputError(
            f"{where}: no turbine has {peak_w:g} W on a rotor of {rotor_diameter_m:g} m. Give "
            "the power in W and the diameter in m."
        ) from None
    return peak_w / 1000


def _table(
    path: Path, is_header: Callable[[list[str]], bool], wanted: str
) -> tuple[list[str], list[_Row]]:
    """Return the plain headings, and the numbered rows below them."""
    content = file_bytes(path)
    try:
        text = to_utf8(content, None)[0].decode().rstrip("\x00\x1a")
        for separator in ",;\t|":
            lines = io.StringIO(text, newline=None)
            reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
            rows = [(reader.line_num, _trimmed(cells)) for cells in reader]
            for position, (_, cells) in enumerate(rows[:50]):
                if is_header(header := [_plain(cell) for cell in cells]):
                    below = (row for row in rows[position + 1 :] if row[1] and row[1] != cells)
                    return header, [row for row in below if not _COMMENT.match(row[1][0])]
    except (csv.Error, InputError):
        raise InputError(f"{path} is not a table in text. Save it as CSV in UTF-8.") from None
    raise InputError(f"{path} has no header with {wanted}.")


def _trimmed(cells: list[str]) -> list[str]:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _number(cell: str, where: str) -> float:
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", cell):
        raise InputError(
            f"{where}: the comma in {cell!r} may mark thousands or decimals. Write numbers "
            "like 1234.5."
        )
    text = cell.strip().replace(",", ".").replace("−", "-")
    if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", text):
        raise InputError(f"{where}: {cell!r} is not a number. Write numbers like 1234.5.")
    return float(text)


def _point_columns(header: list[str]) -> dict[str, list[int]]:
    return {
        what: [n for n, heading in enumerate(header) if pattern.fullmatch(heading)]
        for what, pattern in _POINT_COLUMNS.items()
    }


def read_points(path: Path) -> tuple[Points, Points | None]:
    """Return a file's power curve in kW, and its thrust curve if it has one."""
    header, rows = _table(
        path,
        lambda cells: all(_point_columns(cells)[what] for what in ("speed", "power")),
        "wind_speed_ms and power_kw. Save it as CSV with those columns, and ct if it is known",
    )
    columns = _point_columns(header)
    for what, found in columns.items():
        if len(found) > 1:
            raise InputError(f"{path} has {len(found)} columns of {what}. Keep one.")
    [speed], [power] = columns["speed"], columns["power"]
    kw_per_unit = _KW_PER_UNIT.get(header[power].removeprefix("power").removeprefix("p"), 1.0)
    powers, thrusts = [], []
    for line, cells in rows:
        where = f"{path}, line {line}"
        if len(cells) > len(header):
            raise InputError(f"{where} has more cells than the header. Write numbers like 1234.5.")
        cells += [""] * (len(header) - len(cells))
        speed_ms = _number(cells[speed], where)
        powers.append([speed_ms, round(kw_per_unit * _number(cells[power], where), 9)])
        thrusts += [[speed_ms, _number(cells[n], where)] for n in columns["thrust"] if cells[n]]
    _refuse_thousands_points(path, sorted(powers))
    return sorted(powers), sorted(thrusts) or None


def _refuse_thousands_points(path: Path, points: Points) -> None:
    """Catch 1.250 written for 1250, which shows as a collapse from hundreds to units."""
    for (_, before_kw), (speed_ms, power_kw) in pairwise(points):
        if 1 <= power_kw < before_kw / 100:
            raise InputError(
                f"{path}: power falls from {before_kw:g} to {power_kw:g} kW at {speed_ms:g} m/s. "
                "If a point marks thousands, remove it; for a cut-out, write 0."
            )


def read_sam_library(path: Path) -> tuple[list[TurbineType], list[str]]:
    """Return the types in SAM's `Wind Turbines.csv`, and why any others were left out."""
    header, rows = _table(
        path,
        lambda cells: set(_SAM_COLUMNS) <= set(cells),
        "Name, kW Rating, Rotor Diameter, Wind Speed Array and Power Curve Array. Give SAM's "
        "`Wind Turbines.csv` or a .wtg file, or use `windcore turbines add` for one curve",
    )
    types, refusals = [], []
    for line, cells in rows:
        # SAM's own file has a name with a comma and no quotes.
        if header[0] == "name" and (extra := len(cells) - len(header)) > 0:
            cells = [",".join(cells[: extra + 1]), *cells[extra + 1 :]]
        values = dict(zip(header, cells, strict=False))
        label = values.get("name", "").casefold()
        if label == "units":
            for column, unit in _SAM_UNITS.items():
                if _plain(values.get(column, "")) not in (unit, ""):
                    raise InputError(
                        f"{path}, line {line}: {values[column]!r} is not SAM's unit. "
                        "Give the figures in kW, m and m/s."
                    )
        if label in ("units", "[0]"):
            continue
        try:
            types.append(_sam_type(values, path.name, f"line {line} ({values.get('name', '')})"))
        except InputError as error:
            refusals.append(str(error))
    return types, refusals


def _sam_type(values: dict[str, str], file_name: str, where: str) -> TurbineType:
    name, rating, diameter, *arrays = (values.get(column, "") for column in _SAM_COLUMNS)
    speeds_ms, powers_kw = ([_number(x, where) for x in a.rstrip("|").split("|")] for a in arrays)
    if len(speeds_ms) != len(powers_kw):
        raise InputError(
            f"{where}: it has {len(speeds_ms)} speeds and {len(powers_kw)} powers. Make them match."
        )
    # A point that is merely repeated is harmless.
    points = [list(pair) for pair in dict.fromkeys(zip(speeds_ms, powers_kw, strict=True))]
    note = ""
    if turbine_type.stops_short(points):
        last_ms = points[-1][0]
        note = f"The table ends at {last_ms:g} m/s; its last power is held to the assumed cut-out."
        points = turbine_type.ending_at(points, turbine_type.USUAL_CUT_OUT_MS)
    figures = {
        "name": " ".join(name.split()),
        "rated_kw": _number(rating, where),
        "rotor_diameter_m": _number(diameter, where),
        "source": f"{file_name}, in the format of NREL's System Advisor Model",
        "note": note,
        "power_curve": points,
    }
    return validate(TurbineType, figures, where)
