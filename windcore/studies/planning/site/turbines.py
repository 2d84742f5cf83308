"""Gathers the turbines that a site lists, reads from files or takes from a project."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from windcore.core.errors import InputError, suggestion
from windcore.physics.wakes import generic_thrust
from windcore.studies.planning.formats.layout import Spot, read_layout
from windcore.studies.planning.model import Land, Machine, Placement
from windcore.studies.planning.site.area import SiteMap
from windcore.studies.planning.site.farm import named_farm
from windcore.studies.planning.site.keys import ExistingKeys, TurbineKeys

# Rounding may put a turbine on the edge just outside it, and files are often in whole metres.
_EDGE_M, _FILES_EDGE_M = 0.01, 1.0
# Two positions as near as this are one.
_SAME_M = 0.05
# Metres that lie farther than this from their degrees are on another map, such as UTM.
_OTHER_MAP_M = 100_000


class Standing(NamedTuple):
    machine: Machine
    x_m: float
    y_m: float
    hub_height_m: float
    existing: bool
    name: str
    edge_m: float = _EDGE_M


def listed(keys: list[TurbineKeys], types: tuple[Machine, ...], on: SiteMap) -> list[Standing]:
    """Return those of [[turbine]] that give their own position."""
    by_id, turbines = {machine.id: machine for machine in types}, []
    for number, each in enumerate(keys, start=1):
        if each.file:
            continue
        x_m, y_m = each.x_m or 0.0, each.y_m or 0.0
        if each.latitude is not None and each.longitude is not None:
            x_m, y_m = on.position_m(each.latitude, each.longitude, f"turbine[{number}]")
        else:
            on.check_metres(x_m, y_m, f"turbine[{number}]")
        machine = by_id[each.type or types[0].id]
        height_m = each.hub_height_m or machine.hub_heights_m[0]
        turbines.append(Standing(machine, x_m, y_m, height_m, each.existing, f"turbine {number}"))
    return turbines


def file_spots(keys: TurbineKeys, folder: Path, notes: list[str]) -> list[Spot]:
    """The keys beside `file` hold for all its turbines."""
    reading = keys.model_dump(include={"decimal", "sheet", "encoding"}, exclude_none=True)
    for_all = keys.model_dump(include={"type", "hub_height_m", "existing"}, exclude_unset=True)
    spots = read_layout(folder / Path(str(keys.file)).expanduser(), reading, notes)
    return [spot._replace(**for_all) for spot in spots]


def of_spots(
    spots: list[Spot], types: tuple[Machine, ...], on: SiteMap, known: list[Standing]
) -> list[Standing]:
    """A plan's own files repeat the existing turbines, so those that are `known` are left out."""
    by_id, turbines = {machine.id: machine for machine in types}, []
    standing = [(each.x_m, each.y_m) for each in known if each.existing]
    for spot in spots:
        place_m = _place_m(spot, on)
        if spot.existing and any(math.dist(place_m, other) < _SAME_M for other in standing):
            continue
        if spot.type not in by_id and (spot.type or len(types) > 1):
            cause = f"there is no type {spot.type!r}" if spot.type else "it has no type"
            hint = suggestion(spot.type or "", by_id)
            raise InputError(f"{spot.name}: {cause}. {hint} A type beside file holds for all.")
        machine = by_id[spot.type or types[0].id]
        if spot.hub_height_m is None and len(machine.hub_heights_m) > 1:
            raise InputError(f"{spot.name}: it needs a hub_height_m, as its type has several.")
        height_m = spot.hub_height_m or machine.hub_heights_m[0]
        name = f"the turbine in {spot.name}"
        turbines.append(Standing(machine, *place_m, height_m, spot.existing, name, _FILES_EDGE_M))
    return turbines


def _place_m(spot: Spot, on: SiteMap) -> tuple[float, float]:
    if spot.metres and not (spot.degrees and on.origin):
        on.check_metres(*spot.metres, spot.name)
        return spot.metres
    assert spot.degrees is not None
    place_m = on.position_m(spot.degrees[1], spot.degrees[0], spot.name)
    if spot.metres is None or (apart_m := math.dist(place_m, spot.metres)) > _OTHER_MAP_M:
        return place_m
    if apart_m > _FILES_EDGE_M:
        raise InputError(
            f"{spot.name}: its metres and its degrees are {apart_m:,.0f} m apart. Remove the "
            "pair of columns that does not hold."
        )
    return spot.metres


def of_project(keys: ExistingKeys, folder: Path, on: SiteMap) -> list[Standing]:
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
        x_m, y_m = on.position_m(each.latitude, each.longitude, what)
        turbines.append(Standing(machine, x_m, y_m, height_m, True, f"the existing {each.id!r}"))
    if not turbines:
        raise InputError(f"Farm {farm.id!r} lists no turbine that stands. Remove [existing].")
    return turbines


def placement(types: tuple[Machine, ...], turbines: list[Standing], land: Land) -> Placement:
    """Raises InputError for a turbine that cannot stand where it is."""
    machines = {id(machine): machine for machine in (*types, *(t.machine for t in turbines))}
    x_m, y_m, height_m = np.array([t[1:4] for t in turbines], dtype=float).reshape(-1, 3).T
    index = np.array([list(machines).index(id(t.machine)) for t in turbines], dtype=np.int64)
    existing = np.array([t.existing for t in turbines], dtype=bool)
    layout = Placement(tuple(machines.values()), x_m, y_m, index, height_m, existing)
    points, radius_m = shapely.points(x_m, y_m), layout.diameter_m / 2
    for n, (point, each) in enumerate(zip(points, turbines, strict=True)):
        what = f"At ({point.x:.0f}, {point.y:.0f}), {each.name}"
        if not each.existing and not shapely.dwithin(land.buildable, point, each.edge_m):
            raise InputError(f"{what} is outside the boundary or in a forbidden zone. Move it.")
        if each.hub_height_m <= radius_m[n]:
            raise InputError(f"{what} would touch the ground. Raise its hub_height_m.")
        touching = shapely.distance(point, points) < radius_m[n] + radius_m
        touching[n] = False
        if touching.any():
            other = turbines[touching.argmax()].name
            raise InputError(f"{what} would touch {other}. Check its position.")
    return layout
