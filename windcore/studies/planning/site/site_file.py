"""Reads a site file, and all that it names."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from windcore.core.errors import InputError, suggestion
from windcore.physics.wakes import generic_thrust
from windcore.settings.load import read_toml, validate
from windcore.sources.turbine_files import own_types
from windcore.studies.planning.costs.tables import load_costs, load_finance
from windcore.studies.planning.design import Brief
from windcore.studies.planning.model import Land, Machine, Placement
from windcore.studies.planning.site.area import SiteMap
from windcore.studies.planning.site.farm import named_farm
from windcore.studies.planning.site.keys import ExistingKeys, SiteKeys
from windcore.studies.planning.site.type_keys import machine_of
from windcore.studies.planning.site.wind import load_wind
from windcore.studies.planning.wind.resource import Wind

_EXAMPLES_FOLDER = Path(str(files(__package__) / "examples"))
EXAMPLES = tuple(sorted(path.stem for path in _EXAMPLES_FOLDER.glob("*.toml")))
# Rounding may put a turbine on the edge just outside it.
_EDGE_M = 0.01


@dataclass(frozen=True)
class Site:
    name: str
    wind: Wind
    # None for a file that has only its wind.
    brief: Brief | None = None
    # What a GeoJSON file in metres says of its map.
    crs: object = None


class _Standing(NamedTuple):
    machine: Machine
    x_m: float
    y_m: float
    hub_height_m: float
    existing: bool


def example_path(name: str) -> Path:
    if name not in EXAMPLES:
        raise InputError(f"There is no example {name!r}. {suggestion(name, EXAMPLES)}")
    return _EXAMPLES_FOLDER / f"{name}.toml"


def load_site(path: Path, search_keys: Mapping[str, object]) -> Site:
    """`search_keys` take the place of those in the file's [search]."""
    if not path.is_file():
        raise InputError(
            f"There is no site file {path}. `--example onshore --write FILE` makes one."
        )
    values, folder = read_toml(path), path.parent
    if search_keys:
        if not isinstance(values.get("search"), dict):
            raise InputError(f"{path} has no [search], which --seconds and --seed are for.")
        values["search"] |= search_keys
    keys = validate(SiteKeys, values, str(path), cache(lambda: own_types(folder)))
    name, wind = keys.name or path.stem, load_wind(keys.wind, folder)
    if keys.area is None:
        return Site(name, wind)

    site_map, costs = SiteMap(keys.area, folder), load_costs(keys.costs, f"{path}, [costs]")
    land = site_map.land()
    machines = tuple(machine_of(each, costs, land.offshore) for each in keys.type)
    turbines = _listed(keys, machines, site_map)
    if keys.existing:
        turbines += _of_project(keys.existing, folder, site_map)
    given = _placement(machines, turbines)
    _check_layout(given, land, len(keys.turbine))
    finance = load_finance(keys.finance, land.offshore, f"{path}, [finance]", costs)
    rules = keys.wakes.rules(
        land.offshore, machines[0].hub_heights_m[0], wind.pattern.shear.roughness_m
    )
    asked = keys.risk, keys.search, keys.export
    brief = Brief(wind, land, machines, given, rules, costs, finance, *asked)
    return Site(name, wind, brief, site_map.crs)


def _listed(keys: SiteKeys, machines: tuple[Machine, ...], site_map: SiteMap) -> list[_Standing]:
    by_id, turbines = {machine.id: machine for machine in machines}, []
    for number, each in enumerate(keys.turbine, start=1):
        x_m, y_m = each.x_m or 0.0, each.y_m or 0.0
        if each.latitude is not None and each.longitude is not None:
            x_m, y_m = site_map.position_m(each.latitude, each.longitude, f"turbine[{number}]")
        else:
            site_map.check_metres(x_m, y_m, f"turbine[{number}]")
        machine = by_id[each.type or machines[0].id]
        height_m = each.hub_height_m or machine.hub_heights_m[0]
        turbines.append(_Standing(machine, x_m, y_m, height_m, each.existing))
    return turbines


def _of_project(keys: ExistingKeys, folder: Path, site_map: SiteMap) -> list[_Standing]:
    project, farm = named_farm(folder / Path(keys.project).expanduser(), keys.farm, "[existing]")
    today, turbines = project.settings.calendar.today(), []
    for each in farm.turbine:
        what = f"Turbine {each.id!r} of farm {farm.id!r}"
        if each.retired and each.retired <= today:
            continue
        if each.latitude is None or each.longitude is None:
            raise InputError(f"{what} has no position. Give it a latitude and a longitude.")
        height_m = each.hub_height_m or farm.hub_height_m
        thrust = each.stated_thrust or generic_thrust(each.curve)
        machine = Machine(each.id, each.curve, thrust, each.rotor_diameter_m, (height_m,), 0.0)
        x_m, y_m = site_map.position_m(each.latitude, each.longitude, what)
        turbines.append(_Standing(machine, x_m, y_m, height_m, True))
    if not turbines:
        raise InputError(f"Farm {farm.id!r} lists no turbine that stands. Remove [existing].")
    return turbines


def _placement(types: tuple[Machine, ...], turbines: list[_Standing]) -> Placement:
    machines = {id(machine): machine for machine in (*types, *(t.machine for t in turbines))}
    x_m, y_m, height_m = np.array([t[1:4] for t in turbines], dtype=float).reshape(-1, 3).T
    index = np.array([list(machines).index(id(t.machine)) for t in turbines], dtype=np.int64)
    existing = np.array([t.existing for t in turbines], dtype=bool)
    return Placement(tuple(machines.values()), x_m, y_m, index, height_m, existing)


def _check_layout(layout: Placement, land: Land, listed: int) -> None:
    """The first `listed` turbines are the site file's, and the rest a project's."""
    points, radius_m = shapely.points(layout.x_m, layout.y_m), layout.diameter_m / 2
    names = [
        f"turbine {n + 1}" if n < listed else f"the existing {layout.machines[machine].id!r}"
        for n, machine in enumerate(layout.machine)
    ]
    for n, point in enumerate(points):
        what = f"At ({point.x:.0f}, {point.y:.0f}), {names[n]}"
        if not layout.existing[n] and not shapely.dwithin(land.buildable, point, _EDGE_M):
            raise InputError(f"{what} is outside the boundary or in a forbidden zone. Move it.")
        if layout.hub_height_m[n] <= radius_m[n]:
            raise InputError(f"{what} would touch the ground. Raise its hub_height_m.")
        touching = shapely.distance(point, points) < radius_m[n] + radius_m
        touching[n] = False
        if touching.any():
            raise InputError(f"{what} would touch {names[touching.argmax()]}. Check its position.")
