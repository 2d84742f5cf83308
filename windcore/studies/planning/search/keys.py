"""The site file's [search]."""

from typing import Literal, Self

from pydantic import Field, model_validator

from windcore.settings.section import Section

MOST_TURBINES = 1000
_DEFAULT_SPACING_DIAMETERS = 3.0


class SearchKeys(Section):
    """Counts and caps are of the new turbines alone."""

    objective: Literal["npv", "energy", "cost_per_power"] = "npv"
    cost_model: Literal["investment", "mosetti"] = "investment"
    grid_m: float | None = Field(default=None, gt=0)
    min_turbines: int = Field(default=1, ge=1, le=MOST_TURBINES)
    max_turbines: int | None = Field(default=None, ge=1, le=MOST_TURBINES)
    spacing_m: float | None = Field(default=None, gt=0)
    spacing_diameters: float | None = Field(default=None, ge=1)
    max_rated_kw: float | None = Field(default=None, gt=0)
    max_investment_eur: float | None = Field(default=None, gt=0)
    seconds: float = Field(default=60, gt=0, le=86_400)
    seed: int = Field(default=0, ge=0)

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if self.spacing_m is not None and self.spacing_diameters is not None:
            raise ValueError("give spacing_m or spacing_diameters, not both")
        if self.cost_model == "mosetti" and self.objective != "cost_per_power":
            raise ValueError('cost_model = "mosetti" needs objective = "cost_per_power"')
        return self

    def clearance_m(self, rotor_diameter_m: float) -> float:
        """Return how far a turbine keeps others away. The larger of a pair's two holds."""
        diameters = self.spacing_diameters or _DEFAULT_SPACING_DIAMETERS
        return self.spacing_m or diameters * rotor_diameter_m
