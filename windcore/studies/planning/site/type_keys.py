"""A site file's [[type]], and the machine that it stands for."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from windcore.physics.wakes import MAX_THRUST, generic_thrust
from windcore.settings.curves import CurveKeys
from windcore.settings.values import Height, Name, Positive
from windcore.studies.planning.costs.tables import Costs
from windcore.studies.planning.energy import cubic_machine
from windcore.studies.planning.model import Machine


class TypeKeys(CurveKeys):
    id: Name
    # A WAsP file and one of its modes, whose figures `with_its_file` has put among these keys.
    file: Name | None = None
    mode: Name | None = None
    hub_heights_m: Annotated[list[Height], Field(min_length=1)]
    price_eur: Positive | None = None
    # The benchmarks' turbines have one thrust coefficient, and power that rises as a cube: as
    # cubic_kw v³, or from nothing at cut_in_ms to the rating at rated_ms.
    cubic_kw: Positive | None = None
    rated_ms: Annotated[float, Field(gt=8, le=20)] | None = None
    thrust: Annotated[float, Field(gt=0, le=MAX_THRUST)] | None = None

    @model_validator(mode="after")
    def _can_stand(self) -> Self:
        if self.mode and not self.file:
            raise ValueError("mode is one of a .wtg file's. Add file, or remove it.")
        if self.cubic_kw and self.rated_ms:
            raise ValueError("cubic_kw and rated_ms both shape the curve. Keep one.")
        cube = "rated_ms" if self.rated_ms else "cubic_kw"
        if (getattr(self, cube) is None) != (self.thrust is None):
            raise ValueError(f"give both {cube} and thrust, or use thrust_curve instead.")
        if self.thrust and (self.power_curve or self.thrust_curve):
            raise ValueError(f"{cube} takes the place of a model or a curve. Remove one.")
        if self.price_eur and self.price_eur < 10 * self.rated_kw:
            raise ValueError("price_eur is under 10 EUR for each kW. Give it in whole euros.")
        if min(self.hub_heights_m) <= self.rotor_diameter_m / 2:
            raise ValueError(
                f"at a hub height of {min(self.hub_heights_m):g} m, a rotor of "
                f"{self.rotor_diameter_m:g} m would touch the ground. Raise it."
            )
        return self


def machine_of(keys: TypeKeys, costs: Costs, offshore: bool) -> Machine:
    heights_m, diameter_m = tuple(keys.hub_heights_m), keys.rotor_diameter_m
    price_eur = keys.price_eur or costs.turbine_price_eur(keys.rated_kw, offshore)
    if keys.thrust:
        kw_per_ms3, from_ms = keys.cubic_kw or 0.0, 0.0
        if keys.rated_ms:
            from_ms = keys.cut_in_ms or 0.0
            kw_per_ms3 = keys.rated_kw / (keys.rated_ms - from_ms) ** 3
        rotor = kw_per_ms3, keys.rated_kw, diameter_m, keys.thrust
        return cubic_machine(keys.id, *rotor, heights_m, price_eur, from_ms)
    thrust = keys.stated_thrust or generic_thrust(keys.curve)
    return Machine(keys.id, keys.curve, thrust, diameter_m, heights_m, price_eur)
