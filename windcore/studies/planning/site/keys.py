"""The keys of a site file."""

from collections import Counter
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from windcore.core.errors import suggestion
from windcore.settings.section import Section
from windcore.settings.values import Height, Latitude, Longitude, Name
from windcore.studies.planning.export.keys import ExportKeys
from windcore.studies.planning.formats.windio.read import WindioKeys
from windcore.studies.planning.risk import RiskKeys
from windcore.studies.planning.search.keys import SearchKeys
from windcore.studies.planning.site.area_keys import AreaKeys
from windcore.studies.planning.site.type_keys import TypeKeys
from windcore.studies.planning.site.wake_keys import WakeKeys
from windcore.studies.planning.wind.resource import WindKeys


class TurbineKeys(Section):
    x_m: float | None = None
    y_m: float | None = None
    latitude: Latitude | None = None
    longitude: Longitude | None = None
    # A table or GeoJSON with many turbines, and how to read the table.
    file: Name | None = None
    decimal: Literal[".", ","] | None = None
    encoding: Name | None = None
    sheet: Name | None = None
    # These default to the only type, and its only height.
    type: Name | None = None
    hub_height_m: Height | None = None
    existing: bool = False

    @model_validator(mode="after")
    def _has_one_position(self) -> Self:
        given = [v is not None for v in (self.x_m, self.y_m, self.latitude, self.longitude)]
        pairs = (
            [[False] * 4] if self.file else [[True, True, False, False], [False, False, True, True]]
        )
        if given not in pairs:
            raise ValueError("give x_m and y_m, or latitude and longitude, or a file.")
        if not self.file and (self.decimal or self.encoding or self.sheet):
            raise ValueError("decimal, encoding and sheet say how to read a file. Name one.")
        return self


class ExistingKeys(Section):
    """A project's farm, whose turbines stay."""

    project: Name
    farm: Name | None = None

    @model_validator(mode="before")
    @classmethod
    def _names_no_file(cls, values: Any) -> Any:
        if isinstance(values, dict) and "file" in values:
            raise ValueError("for a file, write [[turbine]] with file and existing = true.")
        return values


class SiteKeys(Section):
    name: Name | None = None
    windio: WindioKeys | None = None
    wind: WindKeys | None = None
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
        if self.wind is None and self.windio is None:
            raise ValueError("wind is missing. Add [wind], or take it from a file with [windio].")
        if self.model_fields_set <= {"name", "wind"}:
            return self  # the wind alone
        if self.area is None:
            raise ValueError("anything but [wind] needs an [area] with a boundary. Add one.")
        if not self.type:
            raise ValueError("a layout needs a [[type]] of turbine. Add one.")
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
            if turbine.file and not turbine.type:
                continue
            if turbine.type not in ids and (turbine.type or len(ids) > 1):
                hint = suggestion(turbine.type or "", ids)
                raise ValueError(f"turbine[{number}] needs one of the types. {hint}")
            heights_m = self.type[ids.index(turbine.type or ids[0])].hub_heights_m
            if turbine.hub_height_m is None and len(heights_m) > 1 and not turbine.file:
                raise ValueError(f"turbine[{number}] needs a hub_height_m: its type has several.")
        return self
