"""The site file's [export], and the equipment tables of export.toml that it may override."""

import tomllib
from functools import cached_property
from importlib.resources import files
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from windcore.settings.load import validate
from windcore.settings.section import Section
from windcore.settings.values import Positive
from windcore.studies.planning.costs.tables import changed

Amount = Annotated[float, Field(ge=0)]
Loss = Annotated[float, Field(ge=0, le=0.1)]
Days = Annotated[float, Field(ge=0, le=730)]
Rate = Annotated[float, Field(ge=0, le=5)]
Sizes = Annotated[list[Positive], Field(min_length=1)]


class CablePhysics(Section):
    frequency_hz: Positive
    ground_c: float = Field(ge=-5, le=45)
    conductor_c: float = Field(ge=50, le=150)
    resistance_per_k: float = Field(ge=0, le=0.01)
    loss_tangent: Loss


class Cables(Section):
    kv: Positive
    section_mm2: Sizes
    supply_keur_per_km: list[Amount]
    laying_keur_per_km: list[Amount]
    mohm_per_km: list[Positive]

    @model_validator(mode="after")
    def _one_for_each_section(self) -> Self:
        for key, values in self:
            if key not in ("kv", "converters_mw") and len(values) != len(self.section_mm2):
                raise ValueError(
                    f"{key} has {len(values)} entries for {len(self.section_mm2)} sections. "
                    "Give one for each."
                )
        return self


class AcCables(Cables):
    mh_per_km: list[Positive]
    nf_per_km: list[Positive]
    rating_mva: list[Positive]


class DcCables(Cables):
    rating_mw: list[Positive]
    converters_mw: Sizes


class SeaTransformer(Section):
    sizes_mva: Sizes
    meur_per_mva: Amount
    surcharge: Amount
    platform_meur: Amount
    platform_meur_per_mva: Amount
    loss: Loss


class TransformerKind(Section):
    kv: list[Positive] = Field(min_length=2, max_length=2)
    base_meur: Amount
    sizes_mva: Sizes


class LandTransformer(Section):
    base_mva: Amount
    growth_per_mva: float = Field(ge=1, le=1.02)
    loss: Loss
    kinds: list[TransformerKind]


class Compensation(Section):
    sea_meur_per_mvar: Amount
    land_meur_per_mvar: Amount
    loss: Loss


class Converter(Section):
    meur_per_mw: Amount
    platform_meur: Amount
    idle_loss: Loss
    linear_loss: Loss
    square_loss: Loss


class UnitFaults(Section):
    per_year: Rate
    sea_repair_days: Days
    land_repair_days: Days


class CableFaults(Section):
    per_year_per_100_km: Rate
    repair_days: Days


class Faults(Section):
    repair_sd: float = Field(ge=0, le=0.5)
    transformer: UnitFaults
    converter: UnitFaults
    cable: CableFaults


class ExportCosts(Section):
    vintage: str
    cable: CablePhysics
    sea_transformer: SeaTransformer
    land_transformer: LandTransformer
    compensation: Compensation
    converter: Converter
    faults: Faults
    ac: list[AcCables]
    dc: list[DcCables]


class ExportKeys(Section):
    distance_km: float = Field(gt=0, le=1000)
    grid_kv: Positive = 400
    technology: Literal["any", "HVAC", "HVDC"] = "any"
    # In parallel, of cables and of each end's transformers or converters.
    max_units: int = Field(8, ge=1, le=20)
    costs: dict[str, Any] = Field(default_factory=dict)

    @cached_property
    def tables(self) -> ExportCosts:
        values = changed(tomllib.loads(export_text())["export"]["costs"], self.costs)
        return validate(ExportCosts, values, "[export.costs]")

    @model_validator(mode="after")
    def _grid_can_be_joined(self) -> Self:
        known = {kv for kind in self.tables.land_transformer.kinds for kv in kind.kv}
        known |= {cables.kv for cables in self.tables.ac}
        if self.technology != "HVDC" and self.tables.ac and self.grid_kv not in known:
            listed = ", ".join(f"{kv:g}" for kv in sorted(known))
            raise ValueError(
                f"no transformer or cable is listed for grid_kv = {self.grid_kv:g}. Use the "
                f"nearest of {listed}, or add one to [[export.costs.land_transformer.kinds]]."
            )
        return self


def export_text() -> str:
    """Return the bundled tables, with their comments."""
    return files(__package__).joinpath("export.toml").read_text(encoding="utf-8")
