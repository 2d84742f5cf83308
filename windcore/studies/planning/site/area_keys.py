"""The site file's [area]."""

import math
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator
from shapely import Point

from windcore.settings.section import Section
from windcore.settings.values import Latitude, Longitude

# A GeoJSON file, or points in metres.
Shape = str | list[list[float]]
# The sides then lie within 5 mm of the circle for each km of its radius.
_QUARTER_CIRCLE_SIDES = 256


def _is_points(value: Any, width: int = 2) -> bool:
    return isinstance(value, list) and all(
        isinstance(point, list)
        and [type(n) in (int, float) and math.isfinite(n) for n in point] == [True] * width
        for point in value
    )


def _circle(given: dict[str, Any]) -> list[list[float]]:
    circle = {"x_m": 0, "y_m": 0} | given
    if set(circle) != {"x_m", "y_m", "radius_m"} or not _is_points([[*circle.values()]], 3):
        raise ValueError("write a circle as { radius_m = 500, x_m = 0, y_m = 0 }.")
    if circle["radius_m"] < 1:
        raise ValueError("a circle's radius_m is in metres, and at least 1.")
    disc = Point(circle["x_m"], circle["y_m"]).buffer(circle["radius_m"], _QUARTER_CIRCLE_SIDES)
    return [list(corner) for corner in disc.exterior.coords]


def _shapes(value: Any) -> Any:
    if isinstance(value, dict):
        value = [value]
    if isinstance(value, list):
        value = [_circle(shape) if isinstance(shape, dict) else shape for shape in value]
    shapes = [value] if isinstance(value, str) or (value and _is_points(value)) else value
    if not isinstance(shapes, list) or not all(
        shape and (isinstance(shape, str) or _is_points(shape)) for shape in shapes
    ):
        raise ValueError(
            'give a GeoJSON file, as "zone.geojson", or points, as [[0, 0], [9, 0], …].'
        )
    for shape in shapes:
        if not isinstance(shape, str):
            _check_metres(shape)
    return shapes


def _check_metres(points: list[list[float]]) -> None:
    """Refuse points that are all within a metre or two of each other, as degrees would be."""
    x, y = [point[0] for point in points], [point[1] for point in points]
    if len(points) > 1 and max(max(x) - min(x), max(y) - min(y)) < 2:
        raise ValueError("points are in metres, and these look like degrees. Put those in GeoJSON.")


def _soundings(value: Any) -> Any:
    rows = [[0, 0, value]] if isinstance(value, int | float) else value
    if not rows or not _is_points(rows, 3) or min(depth for *_, depth in rows) < 0:
        raise ValueError("give one depth, or rows of [x_m, y_m, depth_m]. Depths are not negative.")
    _check_metres(rows)
    return rows


def _heights(value: Any) -> Any:
    if not value or not (isinstance(value, str) or _is_points(value, 3)):
        raise ValueError('give a file, as "ground.asc", or rows of [x_m, y_m, height_m].')
    if not isinstance(value, str):
        _check_metres(value)
    return value


def _per_cent(value: float) -> float:
    if not 1 <= value <= 100:
        raise ValueError("give 1 to 100 per cent: 10 for a rise of 1 m in 10 m.")
    return value


Shapes = Annotated[list[Shape], BeforeValidator(_shapes), Field(default_factory=list)]


class AreaKeys(Section):
    boundary: Annotated[list[Shape], BeforeValidator(_shapes), Field(min_length=1)]
    offshore: bool = False
    # Where x and y are 0.
    latitude: Latitude | None = None
    longitude: Longitude | None = None
    forbidden: Shapes
    no_turbines: Shapes
    no_roads: Shapes
    no_cables: Shapes
    weak_soil: Shapes
    main_road: Shapes
    grid_line: Shapes
    depth_m: Annotated[list[list[float]], BeforeValidator(_soundings)] | None = None
    heights_m: Annotated[str | list[list[float]], BeforeValidator(_heights)] | None = None
    steepest_road_pct: Annotated[float, AfterValidator(_per_cent)] | None = None
    port_distance_km: Annotated[float, Field(ge=0, le=5000)] | None = None

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("give both latitude and longitude, or neither.")
        for key in ("depth_m", "port_distance_km"):
            if self.offshore and getattr(self, key) is None:
                raise ValueError(f"an offshore site needs {key}. Add it.")
            if not self.offshore and getattr(self, key) is not None:
                raise ValueError(f"{key} is for the sea. Set offshore = true, or remove it.")
        if self.offshore and self.heights_m:
            raise ValueError("heights_m is for land. At sea, give depth_m alone.")
        for key in ("main_road", "no_roads", "steepest_road_pct"):
            if self.offshore and getattr(self, key):
                raise ValueError(f"there are no roads at sea. Remove {key}.")
        return self
