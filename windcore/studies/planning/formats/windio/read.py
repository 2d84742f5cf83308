"""Takes from a windIO wind_energy_system the parts that a site file does not give itself."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from windcore.core.errors import InputError
from windcore.settings.section import Section
from windcore.settings.values import Name
from windcore.studies.planning.formats.layout import Spot
from windcore.studies.planning.formats.windio.document import Part, open_document
from windcore.studies.planning.formats.windio.ground import Ground
from windcore.studies.planning.formats.windio.resource import wind_of
from windcore.studies.planning.formats.windio.turbines import type_of
from windcore.studies.planning.formats.windio.wakes import wakes_of
from windcore.studies.planning.site.type_keys import TypeKeys
from windcore.studies.planning.wind.resource import Wind

# The key of wind_farm that holds what the standard has no place for.
OWN_KEY = "windcore"
Numbers = list[Annotated[int, Field(ge=1)]]


class WindioKeys(Section):
    file: Name
    # The file's layouts, counted from 1: those to evaluate, and those that stand already.
    layouts: Numbers | None = None
    existing: Numbers = Field(default_factory=list)


@dataclass(frozen=True)
class System:
    """What a windIO file adds to the tables of a site file."""

    values: dict[str, Any]
    # Those that stand keep the file's types, whatever the site's are.
    new: list[Spot]
    existing: list[Spot]
    existing_types: list[TypeKeys]
    notes: list[str]
    _root: Part

    def wind(self, hubs_m: list[float], is_search: bool) -> Wind:
        resource = self._root["site"]["energy_resource"]["wind_resource"]
        return wind_of(resource, self._root.get("wind_farm", OWN_KEY), hubs_m, is_search)

    def unused(self) -> list[str]:
        """Return a note of what nothing has read so far."""
        unread = ", ".join(self._root.unread())
        return [f"Not used from {self._root.files[0].name}: {unread}."] if unread else []


def read_system(keys: WindioKeys, folder: Path, site: dict[str, Any], wants_layout: bool) -> System:
    """`site` has the site file's own tables, which go first: [area] and [wakes] key by key."""
    root, notes = open_document(folder / Path(keys.file).expanduser()), list[str]()
    if not root.is_table or "site" not in root or "wind_farm" not in root:
        raise root.error("has no site and wind_farm. Give windIO's wind_energy_system file.")
    farm, ground, values = root["wind_farm"], Ground(notes), dict(site)
    own = farm.get(OWN_KEY)
    if "name" in root and root["name"].text().strip():
        values.setdefault("name", root["name"].text())
    ids = _type_ids(farm)
    if not ids and "type" not in site:
        raise farm.error("has no turbines or turbine_types. Add one.")
    spots = _spots(farm, keys, ground, ids)
    new, existing = ([spot for spot in spots if spot.existing is it] for it in (False, True))
    if new and not wants_layout:
        notes.append(f"The {len(new)} new turbine(s) of the windIO layout are left out.")
        new = []
    standing = {spot.type for spot in existing}
    if None in standing:
        raise farm.error("has no turbines or turbine_types for those that stand. Add one.")
    existing_types = [type_of(part, id, notes) for part, id in ids.values() if id in standing]
    if "type" not in site:
        types = (type_of(part, id, notes) for part, id in ids.values())
        values["type"] = [each.model_dump(exclude_unset=True) for each in types]
    elif new:
        is_one = isinstance(site["type"], list) and len(site["type"]) == 1
        new = [spot._replace(type=None) for spot in new] if is_one else new
        notes.append("The site file's [[type]] takes the place of the windIO layout's.")
    if isinstance(area := site.get("area", {}), dict):
        values["area"] = _area(root["site"], own, ground, area, notes)
    if isinstance(wakes := site.get("wakes", {}), dict):
        values["wakes"] = ({} if "model" in wakes else wakes_of(root, own, notes)) | wakes
        if "availability" not in wakes:
            values["wakes"]["availability"] = _availability(own, notes)
    return System(values, new, existing, existing_types, notes, root)


def _availability(own: Part | None, notes: list[str]) -> float:
    if own and "availability" in own:
        return own["availability"].number()
    notes.append(
        "windIO has no availability, so the turbines never stop. For a real year's energy and "
        "money, set [wakes] availability in a site file."
    )
    return 1.0


def _type_ids(farm: Part) -> dict[str | None, tuple[Part, str]]:
    """Return each type and its id, by its key in turbine_types. That of `turbines` is None."""
    turbines: dict[str | None, Part] = {None: farm["turbines"]} if "turbines" in farm else {}
    if table := farm.get("turbine_types"):
        turbines |= {key: table[key] for key in table.names()}
    names = [each["name"].text() if "name" in each else "turbine" for each in turbines.values()]
    return {
        key: (turbine, name if names.count(name) == 1 else f"{name} ({key or 'turbines'})")
        for (key, turbine), name in zip(turbines.items(), names, strict=True)
    }


def _spots(
    farm: Part, keys: WindioKeys, ground: Ground, ids: dict[str | None, tuple[Part, str]]
) -> list[Spot]:
    layouts = farm["layouts"].each() if "layouts" in farm else []
    new = keys.layouts if keys.layouts is not None else [1] * bool(layouts)
    chosen = sorted({*new, *keys.existing})
    if chosen and chosen[-1] > len(layouts):
        raise InputError(
            f"[windio] names layout {chosen[-1]}, and {keys.file} has {len(layouts)}. Count from 1."
        )
    standing = farm.get(OWN_KEY, "existing")
    stand = set(standing.row().tolist()) if standing else set()
    spots = []
    for number in chosen:
        layout = layouts[number - 1]
        places_m = ground.points_m(layout["coordinates"]).tolist()
        types = _types(layout, len(places_m), ids)
        for n, ((x_m, y_m), id) in enumerate(zip(places_m, types, strict=True)):
            name = f"{layout['coordinates'].where}, position {n + 1}"
            existing = number in keys.existing or (number == 1 and n in stand)
            spots.append(Spot(name, (x_m, y_m), None, id, None, existing))
    return spots


def _types(layout: Part, count: int, ids: dict[str | None, tuple[Part, str]]) -> list[str | None]:
    if "turbine_types" not in layout:
        if None not in ids and len(ids) > 1:
            raise layout.error("has no turbine_types, and the farm has several. Add them.")
        return [next((id for _, id in ids.values()), None)] * count
    named = layout["turbine_types"].each()
    if len(named) != count:
        raise layout["turbine_types"].error(
            f"has {len(named)} for {count} turbines. Give each one."
        )
    for each in named:
        if each.text() not in ids:
            raise each.error(
                f"is {each.text()}, which wind_farm.turbine_types lacks. Add it there."
            )
    return [ids[each.text()][1] for each in named]


def _area(
    site: Part, own: Part | None, ground: Ground, given: dict[str, Any], notes: list[str]
) -> dict[str, Any]:
    area: dict[str, Any] = {}
    if "boundary" not in given:
        area["boundary"] = ground.shapes(site["boundaries"])
    if "no_turbines" not in given and "exclusions" in site:
        area["no_turbines"] = ground.shapes(site["exclusions"])
    if given.get("offshore", "bathymetry" in site):
        area["offshore"] = True
        if "depth_m" not in given and "bathymetry" in site:
            area["depth_m"] = ground.soundings_m(site["bathymetry"])
        area["port_distance_km"] = (own and own.number_at("port_distance_km")) or 0.0
        if "port_distance_km" not in given and not (own and "port_distance_km" in own):
            notes.append("The port is taken as at the site. Set area.port_distance_km.")
    elif "offshore" not in given:
        notes.append("The windIO site has no bathymetry, so it is costed as on land.")
    return area | ground.origin() | given
