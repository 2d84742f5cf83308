"""A site file's [wakes]."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from windcore.physics.wakes import GAUSSIAN_GROWTH, WakeModel, growth_from_roughness
from windcore.settings.section import Section
from windcore.studies.planning.model import WakeRules

_GROWTH_ON_LAND, _GROWTH_AT_SEA = 0.075, 0.05


class WakeKeys(Section):
    model: WakeModel = "jensen"
    growth: Annotated[float, Field(gt=0, le=0.3)] | None = None
    partial_overlap: bool = True
    availability: Annotated[float, Field(gt=0, le=1)] = 0.95

    @model_validator(mode="after")
    def _all_has_effect(self) -> Self:
        asked = self.partial_overlap and "partial_overlap" in self.model_fields_set
        if asked and self.model == "gaussian":
            raise ValueError("a Gaussian wake is read at the hub. Remove partial_overlap.")
        return self

    def rules(self, offshore: bool, hub_height_m: float, roughness_m: float | None) -> WakeRules:
        usual = _GROWTH_AT_SEA if offshore else _GROWTH_ON_LAND
        if self.model == "mosetti" and roughness_m:
            usual = growth_from_roughness(hub_height_m, roughness_m)
        if self.model == "gaussian":
            usual = GAUSSIAN_GROWTH
        return WakeRules(self.model, self.growth or usual, self.partial_overlap, self.availability)
