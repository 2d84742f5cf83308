"""The cost tables: their shape, and a user's changes to those in costs.toml."""

import tomllib
from importlib.resources import files
from typing import Annotated, Any, Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat

from windcore.settings.load import validate
from windcore.settings.section import Section
from windcore.studies.planning.costs.finance import Finance

Odds = Annotated[float, Field(gt=0, le=1)]
# A share of a foundation. The limit catches a percentage.
Extra = Annotated[float, Field(ge=0, le=5)]


class CableType(Section):
    voltage_kv: PositiveFloat
    section_mm2: PositiveFloat
    rating_kva: PositiveFloat
    ohm_per_km: NonNegativeFloat
    eur_per_km: NonNegativeFloat


class SubstationType(Section):
    voltage_kv: PositiveFloat
    rating_kva: PositiveFloat
    ohm: NonNegativeFloat
    eur: NonNegativeFloat


class SeaFoundation(Section):
    """Prices are for each MW."""

    name: str
    deepest_m: PositiveFloat | None = None
    floats: bool = False
    eur: NonNegativeFloat
    eur_per_m: NonNegativeFloat = 0.0
    eur_per_m3: NonNegativeFloat = 0.0


class SeaInstallation(Section):
    ships: int = Field(ge=1)
    mobilisation_eur: NonNegativeFloat
    ship_eur_per_day: NonNegativeFloat
    ship_speed_kmh: PositiveFloat
    sailing_odds: Odds
    lifting_odds: Odds
    loading_days: NonNegativeFloat
    lifting_days: NonNegativeFloat
    preparing_days: NonNegativeFloat
    calibration: PositiveFloat


class Prices(Section):
    """What land and sea have in common."""

    turbine_eur_per_kw: NonNegativeFloat
    tower_eur_per_m: NonNegativeFloat
    tall_tower_m: NonNegativeFloat
    tall_tower_extra: Extra
    weak_soil_extra: Extra
    collector_cables: list[CableType] = Field(min_length=1)
    link_cables: list[CableType] = Field(min_length=1)
    substations: list[SubstationType] = Field(min_length=1)


class Onshore(Prices):
    installation_eur: NonNegativeFloat
    foundation_eur: NonNegativeFloat
    road_eur_per_m: NonNegativeFloat
    electrical: Literal["designed", "as_civil"]


class Offshore(Prices):
    platform_eur: NonNegativeFloat
    foundations: list[SeaFoundation] = Field(min_length=1)
    installation: SeaInstallation


class FinanceDefaults(Section):
    onshore: Finance
    offshore: Finance


class Costs(Section):
    vintage: str = Field(min_length=1)
    power_factor: Odds
    substation_clearance_m: NonNegativeFloat
    max_substations: int = Field(ge=1, le=12)
    further_connection_eur: NonNegativeFloat
    onshore: Onshore
    offshore: Offshore
    finance: FinanceDefaults

    def prices(self, offshore: bool) -> Prices:
        return self.offshore if offshore else self.onshore

    def turbine_price_eur(self, rated_kw: float, offshore: bool = False) -> float:
        """Return the price of a type that states none."""
        return rated_kw * self.prices(offshore).turbine_eur_per_kw


def costs_text() -> str:
    return files(__package__).joinpath("costs.toml").read_text(encoding="utf-8")


def load_costs(overrides: dict[str, Any], origin: str) -> Costs:
    return validate(Costs, changed(tomllib.loads(costs_text())["costs"], overrides), origin)


def load_finance(
    values: dict[str, Any], offshore: bool, origin: str, costs: Costs | None = None
) -> Finance:
    """Lay a site's finance over the defaults in its costs, or else over the bundled ones."""
    defaults = (costs or load_costs({}, "costs.toml")).finance
    base = defaults.offshore if offshore else defaults.onshore
    return validate(Finance, base.model_dump() | values, origin)


def changed(tables: dict[str, Any], overrides: dict[str, Any]) -> dict[str, Any]:
    """Lay a site's figures over bundled ones, whose vintage then no longer tells all."""
    result = _merged(tables, overrides)
    if result != tables and result["vintage"] == tables["vintage"]:
        result["vintage"] += ", with the site file's changes"
    return result


def _merged(base: dict[str, Any], overrides: dict[str, Any]) -> dict[str, Any]:
    """Merge tables key by key. Anything else, a list too, is replaced."""
    result = dict(base)
    for key, value in overrides.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        result[key] = _merged(base[key], value) if both_tables else value
    return result
