"""Reads a site file, and all that it names."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from operator import attrgetter
from pathlib import Path
from typing import Any

from windcore.core.errors import InputError, suggestion
from windcore.physics.air import STANDARD_DENSITY_KG_M3
from windcore.settings.load import read_toml, validate
from windcore.sources.turbine_files import own_types
from windcore.studies.planning.costs.tables import load_costs, load_finance
from windcore.studies.planning.design import Brief
from windcore.studies.planning.formats.layout import read_layout
from windcore.studies.planning.formats.windio.document import SUFFIXES
from windcore.studies.planning.formats.windio.read import System, WindioKeys, read_system
from windcore.studies.planning.site import turbines
from windcore.studies.planning.site.area import SiteMap
from windcore.studies.planning.site.keys import SiteKeys
from windcore.studies.planning.site.type_file import with_its_file
from windcore.studies.planning.site.type_keys import machine_of
from windcore.studies.planning.site.wind import load_scenario_winds, load_wind
from windcore.studies.planning.wind.resource import Wind

_EXAMPLES_FOLDER = Path(str(files(__package__) / "examples"))
EXAMPLES = tuple(sorted(path.stem for path in _EXAMPLES_FOLDER.glob("*.toml")))


@dataclass(frozen=True)
class Site:
    name: str
    wind: Wind
    # None for a file that has only its wind.
    brief: Brief | None = None
    # What a GeoJSON file in metres says of its map.
    crs: object = None
    # On the files that it names. The wind has notes of its own.
    notes: tuple[str, ...] = ()


def example_path(name: str) -> Path:
    if name not in EXAMPLES:
        raise InputError(f"There is no example {name!r}. {suggestion(name, EXAMPLES)}")
    return _EXAMPLES_FOLDER / f"{name}.toml"


def load_site(path: Path, search_keys: Mapping[str, object], layout: Path | None = None) -> Site:
    """Read a site file, or a windIO file.

    `search_keys` take the place of those in the file's [search], and the turbines in the file
    `layout` that of its search and its new turbines.
    """
    values, folder = _values(path, search_keys, layout), path.parent
    system = _system(values, path, layout) if "windio" in values else None
    values, notes = (system.values, system.notes) if system else (values, [])
    keys = _keys(values, path, STANDARD_DENSITY_KG_M3, [])
    if keys.wind:
        wind = load_wind(keys.wind, folder)
    else:
        assert system is not None
        hubs_m = [m for each in keys.type for m in each.hub_heights_m]
        wind = system.wind(hubs_m, keys.search is not None)
    name = keys.name or path.stem
    if keys.area is None:
        if layout:
            raise InputError(f"--layout needs an [area] and a [[type]] in {path}. Add them.")
        return Site(name, wind)

    site_map, costs = SiteMap(keys.area, folder), load_costs(keys.costs, f"{path}, [costs]")
    land = site_map.land(wind.elevations_m)
    if any(each.file for each in keys.type):  # whose table can be chosen now that the air is known
        keys = _keys(values, path, wind.pattern.density_kg_m3, notes)
    machines = tuple(machine_of(each, costs, land.offshore) for each in keys.type)
    standing = turbines.listed(keys.turbine, machines, site_map)
    if keys.existing:
        standing += turbines.of_project(keys.existing, folder, site_map)
    if system:
        theirs = tuple(machine_of(each, costs, land.offshore) for each in system.existing_types)
        standing += turbines.of_spots(system.existing, theirs, site_map, standing)
        standing += turbines.of_spots(system.new, machines, site_map, standing)
    for each in filter(attrgetter("file"), keys.turbine):
        spots = turbines.file_spots(each, folder, notes)
        standing += turbines.of_spots(spots, machines, site_map, standing)
    if layout:
        standing = [turbine for turbine in standing if turbine.existing]
        standing += turbines.of_spots(read_layout(layout, {}, notes), machines, site_map, standing)
    _check_task(path, any(not turbine.existing for turbine in standing), keys.search is not None)
    given = turbines.placement(machines, standing, land)
    finance = load_finance(keys.finance, land.offshore, f"{path}, [finance]", costs)
    rules = keys.wakes.rules(
        land.offshore, machines[0].hub_heights_m[0], wind.pattern.shear.roughness_m
    )
    asked = keys.risk, keys.search, keys.export, load_scenario_winds(keys.risk, wind, folder)
    brief = Brief(wind, land, machines, given, rules, costs, finance, *asked)
    notes += system.unused() if system else []
    return Site(name, wind, brief, site_map.crs, tuple(dict.fromkeys(notes)))


def _values(path: Path, search_keys: Mapping[str, object], layout: Path | None) -> dict[str, Any]:
    if not path.is_file():
        raise InputError(
            f"There is no site file {path}. `--example onshore --write FILE` makes one."
        )
    is_windio = path.suffix.lower() in SUFFIXES
    values: dict[str, Any] = {"windio": {"file": path.name}} if is_windio else read_toml(path)
    if layout:
        if search_keys:
            raise InputError("--layout is evaluated as it is. Remove --seconds and --seed.")
        values.pop("search", None)
    if search_keys:
        if not isinstance(values.get("search"), dict):
            raise InputError(f"{path} has no [search], which --seconds and --seed are for.")
        values["search"] |= search_keys
    return values


def _system(values: dict[str, Any], path: Path, layout: Path | None) -> System:
    if not isinstance(values["windio"], dict):
        raise InputError(f'{path}: windio is a table. Write [windio], and then file = "...".')
    keys = validate(WindioKeys, values["windio"], f"{path}, [windio]")
    own = values["turbine"] if isinstance(values.get("turbine"), list) else []
    has_new = any(isinstance(each, dict) and not each.get("existing") for each in own)
    return read_system(keys, path.parent, values, not (layout or has_new or "search" in values))


def _keys(values: dict[str, Any], path: Path, density_kg_m3: float, notes: list[str]) -> SiteKeys:
    if isinstance(values.get("type"), list):
        types = [with_its_file(each, path.parent, density_kg_m3, notes) for each in values["type"]]
        values = values | {"type": types}
    return validate(SiteKeys, values, str(path), cache(lambda: own_types(path.parent)))


def _check_task(path: Path, has_new: bool, has_search: bool) -> None:
    if has_new and has_search:
        raise InputError(
            f"{path}: there are both new turbines and a [search]. Remove [search] to evaluate "
            "them, or mark those that must stay with existing = true."
        )
    if not has_new and not has_search:
        raise InputError(
            f"{path}: there is nothing to plan. List each new [[turbine]], or add a [search]."
        )
