"""Reads a site's shapes from GeoJSON, and writes a plan as GeoJSON."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from shapely import Geometry, Point
from shapely.errors import ShapelyError
from shapely.geometry import mapping, shape

from windcore.core.errors import InputError
from windcore.studies.planning.output.figures import substation_rows, turbine_rows
from windcore.studies.planning.study import Plan


class Drawing(NamedTuple):
    shapes: list[Geometry]
    # As GeoJSON should be. Else they are in metres, of the map that `crs` may name.
    in_degrees: bool
    crs: Any


def read_shapes(path: Path) -> Drawing:
    try:
        raw = path.read_bytes()
        # Names in an old code page do no harm, as only the shapes are used.
        document = json.loads(raw.decode(json.detect_encoding(raw), errors="replace"))
        shapes = list(_shapes(document))
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). Check its name.") from None
    except json.JSONDecodeError as error:
        where = f"{error.msg}, on line {error.lineno}"
        raise InputError(f"{path} is not GeoJSON ({where}). Export it again as that.") from None
    except (ValueError, KeyError, TypeError, AttributeError, IndexError, ShapelyError):
        raise InputError(f"{path} is not GeoJSON. Export it again as that.") from None
    points = shapely.get_coordinates(shapes)
    if not len(points) or not np.isfinite(points).all():
        raise InputError(f"{path} holds no shape that can be used. Export it again.")
    if "3857" in str(document.get("crs")):
        raise InputError(f"{path} is in Web Mercator, which stretches metres. Export it as WGS 84.")
    return Drawing(shapes, bool((abs(points) <= (360, 90)).all()), document.get("crs"))


def _shapes(document: Any) -> Iterator[Geometry]:
    if document["type"] in ("FeatureCollection", "GeometryCollection"):
        for part in document.get("features", document.get("geometries")):
            yield from _shapes(part)
    elif document["type"] != "Feature":
        yield from shapely.get_parts(shapely.force_2d(shape(document)))
    elif document["geometry"] is not None:
        yield from _shapes(document["geometry"])


def plan_geojson(plan: Plan, crs: Any) -> str:
    """Without an origin, the coordinates stay in the site's own metres, on the map `crs`."""
    origin = plan.brief.land.origin
    land, money = plan.brief.land, plan.chosen.appraisal
    drawn: list[tuple[Geometry, dict[str, Any]]] = [
        (Point(row["x_m"], row["y_m"]), {"kind": "turbine", **row})
        for row in turbine_rows(plan).to_dicts()
    ]
    for spot, row in zip(money.substations, substation_rows(plan), strict=True):
        drawn.append((spot, {"kind": "substation", **row}))
    for road, length_m in zip(money.roads, money.road_lengths_m, strict=True):
        drawn.append((road, {"kind": "road", "length_m": round(length_m, 1)}))
    for cable in money.cables:
        keys = ("section_mm2", "voltage_kv", "count", "length_m", "loss_mwh", "cost_eur")
        about = {key: round(float(getattr(cable, key)), 3) for key in keys}
        drawn.append((cable.line, {"kind": "cable", "use": cable.kind, **about}))
    for kind in ("boundary", "no_turbines", "no_roads", "no_cables", "weak_soil"):
        drawn.append((shapely.orient_polygons(getattr(land, kind)), {"kind": kind}))
    features = [
        {
            "type": "Feature",
            "properties": about,
            "geometry": mapping(shapely.transform(place, origin.to_degrees) if origin else place),
        }
        for place, about in drawn
        if not place.is_empty
    ]
    named = {"crs": crs} if crs and not origin else {}
    document = {"type": "FeatureCollection", **named, "features": features}
    return json.dumps(document, ensure_ascii=False)
