"""Writes a plan as one windIO wind_energy_system."""

import io
from typing import Any

import numpy as np
import shapely
from ruamel.yaml import YAML
from shapely import Geometry, Polygon

from windcore.core.arrays import Floats
from windcore.physics.air import STANDARD_DENSITY_KG_M3
from windcore.physics.power_curve import PowerCurve
from windcore.studies.planning.formats.windio.ground import proj_string
from windcore.studies.planning.formats.windio.read import OWN_KEY
from windcore.studies.planning.formats.windio.wakes import MODELS
from windcore.studies.planning.model import Land, Machine, Placement, WakeRules
from windcore.studies.planning.study import Plan
from windcore.studies.planning.wind.resource import Wind
from windcore.studies.planning.wind.rose import Rose

Table = dict[str, Any]
# A rise with more points than this is tried as a cube.
_MANY_POINTS = 500


def plan_windio(name: str, plan: Plan) -> tuple[str, list[str]]:
    """Return the file's text, and notes of what it cannot hold. They head the file too."""
    brief, layout, land = plan.brief, plan.chosen.layout, plan.brief.land
    own: Table = {"availability": float(brief.rules.availability)}
    if layout.existing.any():
        own["existing"] = np.flatnonzero(layout.existing).tolist()
    if land.offshore:
        own["port_distance_km"] = float(land.port_distance_km)
    resource = {"name": name, "wind_resource": _resource(brief.wind, layout, own)}
    analysis = _analysis(brief.rules, own)
    system = {
        "name": name,
        "site": {"name": name, **_ground(land), "energy_resource": resource},
        "wind_farm": {"name": name, **_farm(plan), OWN_KEY: own},
        "attributes": {"flow_model": {"name": "windcore"}, "analysis": analysis},
    }
    notes = [
        "windIO holds the wind, the boundary, the turbines and the wakes, but no prices, roads, "
        "terrain or scenarios: this file gives the same energy, and not the same money.",
        f"Other programs do not read wind_farm.{OWN_KEY}: {', '.join(own)}.",
    ]
    if brief.wind.grid:
        notes.append("Of the resource grid, only the roses at the turbines are written.")
    writer, text = YAML(typ="safe", pure=True), io.StringIO()
    writer.default_flow_style, writer.width = None, 100
    writer.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    writer.dump(system, text)
    return "".join(f"# {note}\n" for note in notes) + text.getvalue(), notes


def _coordinates(points_m: Floats, land: Land) -> Table:
    x_m, y_m = points_m.T.tolist()
    return {"x": x_m, "y": y_m} | ({"crs": proj_string(land.origin)} if land.origin else {})


def _polygons(area: Geometry) -> list[Polygon]:
    return [part for part in shapely.get_parts(area) if part.area]


def _ground(land: Land) -> Table:
    def outlines(polygons: list[Polygon]) -> Table:
        corners = (shapely.get_coordinates(each.exterior)[:-1] for each in polygons)
        return {"polygons": [_coordinates(each, land) for each in corners]}

    # windIO's polygons have no holes. The boundary's are excluded, and a zone with one is cut up.
    filled = shapely.union_all([Polygon(each.exterior) for each in _polygons(land.boundary)])
    zones = []
    for zone in (*_polygons(filled.difference(land.boundary)), *_polygons(land.no_turbines)):
        zones += _polygons(shapely.constrained_delaunay_triangles(zone) if zone.interiors else zone)
    site = {"boundaries": outlines(_polygons(filled))}
    if zones:
        site["exclusions"] = outlines(zones)
    if land.offshore:
        places = _coordinates(land.soundings_m[:, :2], land)
        site["bathymetry"] = {"coordinates": places, "depth": land.soundings_m[:, 2].tolist()}
    return site


def _farm(plan: Plan) -> Table:
    layout, land = plan.chosen.layout, plan.brief.land
    # A windIO type has one hub height.
    each = list(zip(layout.machine.tolist(), layout.hub_height_m.tolist(), strict=True))
    kinds, types = list(dict.fromkeys(each)), {}
    for number, (index, height_m) in enumerate(kinds):
        machine, heights = layout.machines[index], sum(index == other for other, _ in kinds)
        name = machine.id if heights == 1 else f"{machine.id} at {height_m:g} m"
        types[number] = _turbine(name, machine, height_m)
    placed: Table = {"coordinates": _coordinates(np.c_[layout.x_m, layout.y_m], land)}
    farm: Table = {"layouts": [placed]}
    if len(types) == 1:
        farm["turbines"] = types[0]
    else:
        placed["turbine_types"], farm["turbine_types"] = [*map(kinds.index, each)], types
    farm["electrical_substations"] = [
        {"electrical_substation": {"coordinates": _coordinates(np.array(spot.coords), land)}}
        for spot in plan.chosen.appraisal.substations
    ]
    return farm


def _turbine(name: str, machine: Machine, hub_height_m: float) -> Table:
    curve, thrust = machine.curve, machine.thrust
    standard_kw = curve.power_kw(curve.speeds_ms, np.array(STANDARD_DENSITY_KG_M3))
    power = _cubic(curve) or {
        "power_curve": {
            "power_wind_speeds": curve.speeds_ms.tolist(),
            "power_values": (1000 * standard_kw).round(3).tolist(),
        },
        # It only has to say that the table's end is meant.
        **({"cutout_wind_speed": curve.cut_out_ms} if curve.powers_kw[-1] else {}),
    }
    thrusts = {
        "Ct_wind_speeds": thrust.speeds_ms.tolist(),
        "Ct_values": thrust.coefficients.tolist(),
    }
    return {
        "name": name,
        "hub_height": float(hub_height_m),
        "rotor_diameter": float(machine.rotor_diameter_m),
        "performance": {"rated_power": 1000.0 * curve.rated_kw, **power, "Ct_curve": thrusts},
    }


def _cubic(curve: PowerCurve) -> Table | None:
    """Return a benchmark turbine's three speeds, in place of its thousands of points."""
    load = curve.powers_kw / curve.rated_kw
    if (rising := (load > 0) & (load < 1)).sum() < _MANY_POINTS:
        return None
    span_ms, cut_in_ms = np.polyfit(np.cbrt(load[rising]), curve.speeds_ms[rising], 1).round(9)
    cube = ((curve.speeds_ms - cut_in_ms) / span_ms).clip(0, 1) ** 3
    if not np.allclose(load, cube, rtol=0, atol=1e-7) or load[-1] < 1:
        return None
    return {
        "cutin_wind_speed": float(cut_in_ms) + 0.0,
        "rated_wind_speed": round(float(cut_in_ms + span_ms), 9),
        "cutout_wind_speed": curve.cut_out_ms,
    }


def _field(values: Floats | float, *dims: str) -> Table:
    return {"data": np.asarray(values, dtype=float).tolist(), "dims": [*dims]}


def _resource(wind: Wind, layout: Placement, own: Table) -> Table:
    pattern, shear = wind.pattern, wind.pattern.shear
    table: Table
    if isinstance(pattern, Rose):
        table, dims = {"wind_direction": pattern.centres_deg.tolist()}, ["wind_direction"]
        roses = [pattern.probability, pattern.scale_ms, pattern.shape]
        if grid := wind.grid:
            cells = grid.cells(layout.x_m, layout.y_m)
            roses = [each[cells] for each in (grid.probability, grid.scale_ms, grid.shape)]
            dims.insert(0, "wind_turbine")
            table["wind_turbine"] = list(range(len(layout)))
            table |= {"x": _field(layout.x_m, dims[0]), "y": _field(layout.y_m, dims[0])}
        for key, values in zip(
            ("sector_probability", "weibull_a", "weibull_k"), roses, strict=True
        ):
            table[key] = _field(values, *dims)
    else:
        table = {
            "wind_direction": pattern.direction_deg.tolist(),
            "wind_speed": pattern.speed_ms.tolist(),
            "probability": _field(pattern.weight, "wind_direction", "wind_speed"),
        }
    height_m, exponent = float(shear.reference_height_m), shear.exponent
    if shear.roughness_m:
        # Other programs know only the power law, so they get the one that agrees at the hubs.
        hub_m = float(layout.hub_height_m.mean())
        hub_m *= 1.01 if np.isclose(hub_m, height_m) else 1
        exponent = np.log(shear.factor(hub_m)) / np.log(hub_m / height_m)
        table["z0"], own["log_law"] = _field(shear.roughness_m), True
    return table | {
        "reference_height": height_m,
        "shear": {"alpha": float(exponent), "h_ref": height_m},
        "density": _field(pattern.density_kg_m3),
    }


def _analysis(rules: WakeRules, own: Table) -> Table:
    names = {model: name for name, model in MODELS.items()}
    deficit: Table = {}
    if rules.model in names:
        deficit["name"] = names[rules.model]
    else:
        own["wake_model"] = rules.model
    deficit["wake_expansion_coefficient"] = {"k_a": float(rules.growth), "k_b": 0.0}
    if rules.model == "gaussian":
        deficit["ceps"] = 0.25
    at_hub = rules.model == "gaussian" or not rules.partial_overlap
    return {
        "wind_deficit_model": deficit | {"use_effective_ws": False},
        "superposition_model": {"ws_superposition": "Squared"},
        "rotor_averaging": {"wake_averaging": "center" if at_hub else "grid"},
    }
