"""Reads WAsP's turbine file, .wtg: a table of power and thrust for each mode and air density."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

import numpy as np

from windcore.catalogue.names import name_key
from windcore.catalogue.turbine_type import Points, TurbineType, ending_at, starting_at
from windcore.core.errors import InputError
from windcore.physics.air import STANDARD_DENSITY_KG_M3
from windcore.settings.load import validate
from windcore.sources.table.decoding import to_utf8
from windcore.sources.turbine_tables import file_bytes, rating_kw

_DENSITIES_KG_M3 = (0.6, 1.6)
# A comment may repeat its table's density, which makes no other mode of it.
_DENSITY_IN_WORDS = re.compile(r"(?i)[,;(\s]*(air )?(density)?[\s:=]*\d[.,]\d+ ?kg ?/ ?m\^?[3³]\)?")


@dataclass(frozen=True)
class Mode:
    """A way to run the turbine, such as a quieter one."""

    name: str
    # Each table, moved to standard air, by the density that it was given for.
    tables: dict[float, TurbineType]

    def nearest(self, density_kg_m3: float) -> tuple[float, TurbineType]:
        return min(self.tables.items(), key=lambda table: abs(table[0] - density_kg_m3))


@dataclass(frozen=True)
class Generator:
    name: str
    hub_heights_m: list[float]
    modes: list[Mode]

    def types(self) -> list[TurbineType]:
        """Return a type for each mode. The first has the turbine's plain name."""
        types: list[TurbineType] = []
        for number, mode in enumerate(self.modes, start=1):
            name = f"{self.name[:55]}, {mode.name[:40] or number}" if types else self.name
            types.append(mode.nearest(STANDARD_DENSITY_KG_M3)[1].model_copy(update={"name": name}))
        return types


@dataclass
class _Element:
    tag: str
    attributes: dict[str, str]
    line: int
    text: str = ""
    children: list["_Element"] = field(default_factory=list)

    def all(self, *tags: str) -> list["_Element"]:
        found = [child for child in self.children if child.tag == tags[0].lower()]
        return [each for child in found for each in child.all(*tags[1:])] if tags[1:] else found

    def number(self, name: str, where: str, default: float | None = None) -> float:
        text = self.attributes.get(name.lower())
        if text is not None:
            return _number(text, f"{where}: {name}")
        if default is None:
            raise InputError(f"{where}: {name} is missing. Add it.")
        return default


def _number(text: str, what: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise InputError(f"{what} is {text!r}, which is not a number. Write numbers like 1234.5.")


def _root(path: Path) -> _Element:
    # Editors change the encoding and leave the declaration, so that is overruled.
    parser, opened = expat.ParserCreate("UTF-8"), [_Element("", {}, 0)]

    def start(tag: str, attributes: dict[str, str]) -> None:
        plain = {name.lower(): value for name, value in attributes.items()}
        opened.append(_Element(tag.lower(), plain, parser.CurrentLineNumber))
        opened[-2].children.append(opened[-1])

    def add_text(text: str) -> None:
        opened[-1].text += text

    def refuse(*_: object) -> None:
        line = parser.CurrentLineNumber
        raise InputError(f"{path}, line {line}: a .wtg file has no DOCTYPE. Remove it.")

    parser.StartElementHandler, parser.EndElementHandler = start, lambda _: opened.pop()
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = add_text, refuse
    parser.buffer_text = True
    content = file_bytes(path)
    if content.startswith(b"PK"):
        raise InputError(f"{path} is a zip archive. Unpack it, and give the .wtg file in it.")
    try:
        text = to_utf8(content, None)[0].rstrip(b"\x00\x1a")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    try:
        parser.Parse(re.sub(rb"^(\s*)<\?xml[^>]*>", rb"\1", text), True)
    except expat.ExpatError as error:
        raise InputError(
            f"{path}, line {error.lineno}, column {error.offset + 1}: it is not whole XML "
            f"({expat.ErrorString(error.code)}). Save it again from WAsP's Turbine Editor."
        ) from None
    return opened[0].children[0]


def read_wtg(path: Path) -> Generator:
    root = _root(path)
    where = f"{path}, line {root.line}"
    if root.tag != "windturbinegenerator" or not root.all("PerformanceTable"):
        raise InputError(
            f"{where}: it has no WindTurbineGenerator with a PerformanceTable. Give a .wtg file."
        )
    name = " ".join(root.attributes.get("description", "").split())[:100]
    name = name if name_key(name) else path.stem[:100]
    diameter_m = root.number("RotorDiameter", where)
    about = {
        "name": name,
        "rotor_diameter_m": diameter_m,
        "source": f"{path.name}, in WAsP's format",
    }
    modes: list[Mode] = []
    for number, table in enumerate(root.all("PerformanceTable"), start=1):
        density_kg_m3, figures = _figures(table, diameter_m, path, number)
        found = validate(TurbineType, about | figures, f"{path}, line {table.line}, table {number}")
        comment = " ".join(word for each in table.all("Comments") for word in each.text.split())
        comment = _DENSITY_IN_WORDS.sub("", comment).strip(" ,;")
        # A second table for the same air is another mode, even if it has no name of its own.
        mode = next((m for m in modes if m.name == comment and density_kg_m3 not in m.tables), None)
        if mode is None:
            modes.append(mode := Mode(comment, {}))
        mode.tables[density_kg_m3] = found
    heights = root.all("SuggestedHeights", "Height")
    heights_m = [_number(each.text, f"{path}, line {each.line}: Height") for each in heights]
    return Generator(name, [m for m in heights_m if m > 0], modes)


def _figures(
    table: _Element, diameter_m: float, path: Path, number: int
) -> tuple[float, dict[str, object]]:
    # WAsP writes the whole file on one line, so the table and the point are counted too.
    def at(element: _Element) -> str:
        return f"{path}, line {element.line}, table {number}"

    density_kg_m3 = table.number("AirDensity", at(table))
    if not _DENSITIES_KG_M3[0] <= density_kg_m3 <= _DENSITIES_KG_M3[1]:
        raise InputError(f"{at(table)}: AirDensity is {density_kg_m3:g}. Give it in kg/m³.")
    power: Points = []
    thrust: Points = []
    for count, point in enumerate(table.all("DataTable", "DataPoint"), start=1):
        where = f"{at(point)}, point {count}"
        speed_ms = point.number("WindSpeed", where)
        if power and speed_ms <= power[-1][0]:
            raise InputError(
                f"{where}: {speed_ms:g} m/s follows {power[-1][0]:g} m/s. Give each wind speed "
                "once, in rising order."
            )
        power.append([speed_ms, point.number("PowerOutput", where) / 1000])
        thrust.append([speed_ms, point.number("ThrustCoEfficient", where)])
    if len(power) < 3:
        raise InputError(f"{at(table)}: it has {len(power)} DataPoint(s). Give three or more.")
    peak_kw = rating_kw(1000 * max(kw for _, kw in power), diameter_m, at(table))

    cut_in_ms, cut_out_ms, notes = power[0][0], power[-1][0], []
    for strategy in table.all("StartStopStrategy"):
        cut_in_ms = strategy.number("LowSpeedCutIn", at(strategy), cut_in_ms)
        cut_out_ms = strategy.number("HighSpeedCutOut", at(strategy), cut_out_ms)
        if not 0 <= cut_in_ms < cut_out_ms or cut_out_ms < 10:
            raise InputError(
                f"{at(strategy)}: it runs from {cut_in_ms:g} to {cut_out_ms:g} m/s. Check "
                "LowSpeedCutIn and HighSpeedCutOut."
            )
        if 0 < strategy.number("HighSpeedCutIn", at(strategy), cut_out_ms) < cut_out_ms:
            notes.append("The wait for less wind after a cut-out is not counted.")
    if cut_out_ms > power[-1][0] and power[-1][1] > 0:
        notes.append(f"The table ends at {power[-1][0]:g} m/s; its last power is held to cut-out.")
    power, thrust = (ending_at(starting_at(p, cut_in_ms), cut_out_ms) for p in (power, thrust))
    if density_kg_m3 != STANDARD_DENSITY_KG_M3:
        power = _in_standard_air(power, density_kg_m3)
    has_thrust = any(coefficient for _, coefficient in thrust)
    if not has_thrust:
        notes.append("Its thrust is 0 throughout, so a generic curve stands in.")
    return density_kg_m3, {
        "rated_kw": peak_kw,
        "power_curve": power,
        "thrust_curve": thrust if has_thrust else None,
        "note": " ".join(notes),
    }


def _in_standard_air(points: Points, density_kg_m3: float) -> Points:
    """Undo the correction of `PowerCurve.power_kw`, which leaves the cut-out where it is."""
    factor = float(np.cbrt(density_kg_m3 / STANDARD_DENSITY_KG_M3))
    cut_out_ms = max((speed_ms for speed_ms, power_kw in points if power_kw > 0), default=0.0)
    moved = [[speed_ms * factor, kw] for speed_ms, kw in points if speed_ms <= cut_out_ms]
    return [*ending_at(moved, cut_out_ms), *(p for p in points if p[0] > cut_out_ms)]
