"""Lists the export links that can carry a farm's rated power."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from math import ceil

from windcore.core.errors import InputError
from windcore.studies.planning.export import parts
from windcore.studies.planning.export.keys import AcCables, ExportKeys
from windcore.studies.planning.export.parts import AcLine, Stage

# How many counts of transformers or converters are tried, from the fewest that will do.
STATION_COUNTS = 4


@dataclass(frozen=True)
class LinkDesign:
    technology: str
    kv: float
    # The cables come first.
    stages: tuple[Stage, ...]

    @property
    def name(self) -> str:
        return f"{self.technology} {self.kv:g} kV, " + ", ".join(s.name for s in self.stages)


def feasible_designs(keys: ExportKeys, rated_mw: float) -> tuple[list[LinkDesign], list[str]]:
    """Return the designs, and the reason for each voltage that has none."""
    designs: list[LinkDesign] = []
    reasons: list[str] = []
    for technology, kv, options in _options(keys, rated_mw):
        if lacking := [reason for reason, stages in options.items() if not stages]:
            reasons.append(f"{technology} at {kv:g} kV is ruled out: {lacking[0]}.")
        designs += [LinkDesign(technology, kv, stages) for stages in product(*options.values())]
    if not designs:
        raise InputError(
            f"No export link carries {rated_mw:g} MW over {keys.distance_km:g} km. "
            + "".join(f"{reason} " for reason in reasons)
            + 'In [export], raise max_units, set technology = "any", or add larger equipment.'
        )
    return designs, reasons


def _options(
    keys: ExportKeys, rated_mw: float
) -> Iterator[tuple[str, float, dict[str, list[Stage]]]]:
    """Yield each voltage's options for each stage, under the reason to give if there are none."""
    costs, km = keys.tables, keys.distance_km
    for ac in costs.ac if keys.technology != "HVDC" else ():
        yield "HVAC", ac.kv, _ac_options(keys, ac, rated_mw)
    for dc in costs.dc if keys.technology != "HVAC" else ():
        options = {
            _too_many(keys, "pairs of cables"): [
                parts.dc_cables(dc, row, count, km, costs)
                for row, rating_mw in enumerate(dc.rating_mw)
                for count in _counts(rated_mw, rating_mw, 2, keys.max_units)
            ]
        }
        banks = _banks(rated_mw, dc.converters_mw, keys.max_units)
        for at_sea, what in (True, "converters at sea"), (False, "converters ashore"):
            options[_too_many(keys, what)] = [parts.converters(*b, at_sea, costs) for b in banks]
        yield "HVDC", dc.kv, options


def _ac_options(keys: ExportKeys, cables: AcCables, rated_mw: float) -> dict[str, list[Stage]]:
    costs = keys.tables
    lines = [
        AcLine(cables, row, keys.distance_km, sea_share, costs.cable)
        for row, sea_share in product(range(len(cables.section_mm2)), (0.0, 0.5))
    ]
    lines = [line for line in lines if line.capacity_mw > 0]
    no_cable = _too_many(keys, "cables") if lines else "charging current alone fills the cable"
    options = {
        no_cable: [
            parts.ac_cables(line, count, costs)
            for line in lines
            for count in _counts(rated_mw, line.capacity_mw, 2, keys.max_units)
        ],
        _too_many(keys, "transformers at sea"): [
            parts.sea_transformers(*bank, costs)
            for bank in _banks(rated_mw, costs.sea_transformer.sizes_mva, keys.max_units)
        ],
    }
    if cables.kv != keys.grid_kv:
        kinds = [k for k in costs.land_transformer.kinds if set(k.kv) == {cables.kv, keys.grid_kv}]
        unlisted = f"no transformer to {keys.grid_kv:g} kV is listed"
        options[_too_many(keys, "transformers ashore") if kinds else unlisted] = [
            parts.land_transformers(*bank, kind, costs)
            for kind in kinds
            for bank in _banks(rated_mw, kind.sizes_mva, keys.max_units)
        ]
    return options


def _too_many(keys: ExportKeys, what: str) -> str:
    return f"it needs more {what} than max_units = {keys.max_units}"


def _counts(rated_mw: float, unit_mw: float, how_many: int, max_units: int) -> range:
    fewest = ceil(rated_mw / unit_mw * (1 - 1e-12))
    return range(fewest, min(fewest + how_many, max_units + 1))


def _banks(rated_mw: float, sizes_mw: list[float], max_units: int) -> list[tuple[int, float]]:
    """Pair each count with the least size that will do, and the least that will with one out."""
    banks = set()
    for count in _counts(rated_mw, max(sizes_mw), STATION_COUNTS, max_units):
        for working in count, count - 1:
            if enough := [size for size in sizes_mw if working * size >= rated_mw * (1 - 1e-12)]:
                banks.add((count, min(enough)))
    return sorted(banks)
