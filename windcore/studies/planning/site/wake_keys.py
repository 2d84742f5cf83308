"""A site file's [wakes]."""

from typing import Annotated

from pydantic import Field

from windcore.physics.wakes import GAUSSIAN_GROWTH, WakeModel, growth_from_roughness
from windcore.settings.section import Section
from windcore.studies.planning.model import WakeRules

_GROWTH_ON_LAND, _GROWTH_AT_SEA = 0.075, 0.05


class WakeKeys(Section):
    model: WakeModel = "jensen"
    growth: Annotated[float, Field(gt=0, le=0.3)] | None = None
    partial_overlap: bool = True
    availability: Annotated[float, Field(gt=0, le=1)] = 0.95

    def rules(self, offshore: bool, hub_height_m: float, roughness_m: float | None) -> WakeRules:
        usual = _GROWTH_AT_SEA if offshore else _GROWTH_ON_LAND
        if self.model == "mosetti" and roughness_m:
            usual = growth_from_roughness(hub_height_m, roughness_m)
        if self.model == "gaussian":
            usual = GAUSSIAN_GROWTH
        return WakeRules(self.model, self.growth or usual, self.partial_overlap, self.availability)
