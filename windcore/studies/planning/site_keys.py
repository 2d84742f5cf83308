"""The keys of a site file."""

import math
from collections import Counter
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from windcore.core.errors import suggestion
from windcore.physics.wakes import MAX_THRUST, WakeModel
from windcore.settings.curves import CurveKeys
from windcore.settings.section import Section
from windcore.settings.values import Height, Latitude, Longitude, Name, Positive
from windcore.studies.planning.export.keys import ExportKeys
from windcore.studies.planning.risk import RiskKeys
from windcore.studies.planning.search.keys import SearchKeys
from windcore.studies.planning.wind.resource import WindKeys

# A GeoJSON file, or points in metres.
Shape = str | list[list[float]]


def _is_points(value: Any, width: int = 2) -> bool:
    return isinstance(value, list) and all(
        isinstance(point, list)
        and [type(n) in (int, float) and math.isfinite(n) for n in point] == [True] * width
        for point in value
    )


def _shapes(value: Any) -> Any:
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
        for key in ("main_road", "no_roads"):
            if self.offshore and getattr(self, key):
                raise ValueError(f"there are no roads at sea. Remove {key}.")
        return self


class TypeKeys(CurveKeys):
    id: Name
    hub_heights_m: Annotated[list[Height], Field(min_length=1)]
    price_eur: Positive | None = None
    # The benchmarks' turbine: P = cubic_kw v³, and one thrust coefficient.
    cubic_kw: Positive | None = None
    thrust: Annotated[float, Field(gt=0, le=MAX_THRUST)] | None = None

    @model_validator(mode="after")
    def _can_stand(self) -> Self:
        if (self.cubic_kw is None) != (self.thrust is None):
            raise ValueError("give both cubic_kw and thrust, or use thrust_curve instead.")
        if self.cubic_kw and (self.power_curve or self.thrust_curve):
            raise ValueError("cubic_kw takes the place of a model or a curve. Remove one.")
        if self.price_eur and self.price_eur < 10 * self.rated_kw:
            raise ValueError("price_eur is under 10 EUR for each kW. Give it in whole euros.")
        if min(self.hub_heights_m) <= self.rotor_diameter_m / 2:
            raise ValueError(
                f"at a hub height of {min(self.hub_heights_m):g} m, a rotor of "
                f"{self.rotor_diameter_m:g} m would touch the ground. Raise it."
            )
        return self


class TurbineKeys(Section):
    x_m: float | None = None
    y_m: float | None = None
    latitude: Latitude | None = None
    longitude: Longitude | None = None
    # These default to the only type, and its only height.
    type: Name | None = None
    hub_height_m: Height | None = None
    existing: bool = False

    @model_validator(mode="after")
    def _has_one_position(self) -> Self:
        given = [v is not None for v in (self.x_m, self.y_m, self.latitude, self.longitude)]
        if given not in ([True, True, False, False], [False, False, True, True]):
            raise ValueError("give x_m and y_m, or latitude and longitude.")
        return self


class ExistingKeys(Section):
    """A project's farm, whose turbines stay."""

    project: Name
    farm: Name | None = None


class WakeKeys(Section):
    model: WakeModel = "jensen"
    # By default 0.075 on land and 0.05 at sea; for Mosetti's model, from the roughness.
    growth: Annotated[float, Field(gt=0, le=0.3)] | None = None
    partial_overlap: bool = True
    availability: Annotated[float, Field(gt=0, le=1)] = 0.95


class SiteKeys(Section):
    name: Name | None = None
    wind: WindKeys
    area: AreaKeys | None = None
    type: list[TypeKeys] = Field(default_factory=list)
    turbine: list[TurbineKeys] = Field(default_factory=list)
    existing: ExistingKeys | None = None
    wakes: WakeKeys = WakeKeys()
    search: SearchKeys | None = None
    export: ExportKeys | None = None
    risk: RiskKeys = RiskKeys()
    # Laid over the bundled tables, and checked with them.
    costs: dict[str, Any] = Field(default_factory=dict)
    finance: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _asks_one_thing(self) -> Self:
        if self.model_fields_set <= {"name", "wind"}:
            return self  # the wind alone
        if self.area is None:
            raise ValueError("anything but [wind] needs an [area] with a boundary. Add one.")
        if not self.type:
            raise ValueError("a layout needs a [[type]] of turbine. Add one.")
        has_new = not all(turbine.existing for turbine in self.turbine)
        if has_new and self.search:
            raise ValueError(
                "there are both new turbines and a [search]. Remove [search] to evaluate them, "
                "or mark those that must stay with existing = true."
            )
        if not has_new and not self.search:
            raise ValueError("there is nothing to plan. List each [[turbine]], or add a [search].")
        if self.export and not self.area.offshore:
            raise ValueError("[export] is a link from the sea. On land, give area.grid_line.")
        return self

    @model_validator(mode="after")
    def _all_has_effect(self) -> Self:
        if self.area is None:
            return self
        if self.export and self.area.grid_line:
            raise ValueError("[export] takes the place of a link to area.grid_line. Keep one.")
        own, other = ("offshore", "onshore") if self.area.offshore else ("onshore", "offshore")
        if other in self.costs and own not in self.costs:
            raise ValueError(f"the site is {own}, so write [costs.{own}] for [costs.{other}].")
        return self

    @model_validator(mode="after")
    def _turbines_name_types(self) -> Self:
        ids = [each.id for each in self.type]
        if twice := [name for name, count in Counter(ids).items() if count > 1]:
            raise ValueError(f"two types have the id {twice[0]!r}. Give each its own.")
        for number, turbine in enumerate(self.turbine, start=1):
            if turbine.type not in ids and (turbine.type or len(ids) > 1):
                hint = suggestion(turbine.type or "", ids)
                raise ValueError(f"turbine[{number}] needs one of the types. {hint}")
            heights_m = self.type[ids.index(turbine.type or ids[0])].hub_heights_m
            if turbine.hub_height_m is None and len(heights_m) > 1:
                raise ValueError(f"turbine[{number}] needs a hub_height_m: its type has several.")
        return self
