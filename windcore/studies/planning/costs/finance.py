"""Turns an investment and a yearly energy into an NPV and a cost of energy."""

from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field

from windcore.core.arrays import Floats
from windcore.settings.section import Section


def _fraction(value: float) -> float:
    if abs(value) >= 1:
        raise ValueError(f"{value:g} would be {100 * value:g} %. Write a fraction: 0.06 for 6 %.")
    return value


def _per_mwh(value: float) -> float:
    if value < 1:
        raise ValueError(f"{value:g} is under 1 EUR/MWh. Write 70 for 0.07 EUR/kWh.")
    return value


Rate = Annotated[float, AfterValidator(_fraction)]
Share = Annotated[float, Field(ge=0), AfterValidator(_fraction)]


class Finance(Section):
    """The investment is paid at once, and each year's money at that year's end."""

    life_years: int = Field(ge=1, le=100)
    discount_rate: Rate
    price_eur_mwh: Annotated[float, AfterValidator(_per_mwh)]
    price_growth: Rate
    upkeep_share_of_revenue: Share
    upkeep_share_of_investment: Share
    upkeep_eur_mwh: float = Field(ge=0)
    upkeep_growth: Rate
    dismantling_share: Share
    resale_share: Share

    def annuity(self, growth: float = 0.0) -> float:
        """Return the present value of one euro in the first year, which then grows."""
        years = range(1, self.life_years + 1)
        return sum((1 + growth) ** (t - 1) / (1 + self.discount_rate) ** t for t in years)

    def npv_parts_eur(
        self, investment_eur: Any, yearly_mwh: Any, price_factor: Any = 1.0
    ) -> dict[str, Any]:
        """Return present values that sum to the NPV, for numbers or arrays. Costs are negative."""
        revenue = yearly_mwh * self.price_eur_mwh * price_factor * self.annuity(self.price_growth)
        yearly = self._first_upkeep_eur(investment_eur, yearly_mwh)
        upkeep = self.upkeep_share_of_revenue * revenue + yearly * self.annuity(self.upkeep_growth)
        return {
            "revenue": revenue,
            "upkeep": 0 - upkeep,
            "investment": 0 - investment_eur,
            "dismantling": 0 - self.dismantling_share * investment_eur,
            "resale": self.resale_share * investment_eur,
        }

    def npv_eur(self, investment_eur: Any, yearly_mwh: Any, price_factor: Any = 1.0) -> Floats:
        parts_eur = self.npv_parts_eur(investment_eur, yearly_mwh, price_factor)
        return np.asarray(sum(parts_eur.values()))

    def cash_flows_eur(self, investment_eur: float, yearly_mwh: float) -> tuple[Floats, Floats]:
        """Return the year of each payment, and its amount then. Discounted, they sum to the NPV.

        Dismantling and resale come last. They are given as present values, so they are carried
        forward to the end of the life at the discount rate.
        """
        age = np.arange(self.life_years)
        revenue = yearly_mwh * self.price_eur_mwh * (1 + self.price_growth) ** age
        yearly = self._first_upkeep_eur(investment_eur, yearly_mwh)
        upkeep = self.upkeep_share_of_revenue * revenue + yearly * (1 + self.upkeep_growth) ** age
        closing = (self.resale_share - self.dismantling_share) * investment_eur
        closing *= (1 + self.discount_rate) ** self.life_years
        years = np.r_[0.0, age + 1, self.life_years]
        return years, np.r_[-investment_eur, revenue - upkeep, closing]

    def _first_upkeep_eur(self, investment_eur: Any, yearly_mwh: Any) -> Any:
        return self.upkeep_share_of_investment * investment_eur + self.upkeep_eur_mwh * yearly_mwh

    def lcoe_parts_eur_mwh(self, investment_eur: float, yearly_mwh: float) -> dict[str, float]:
        """Split the level price at which the NPV is zero. Without energy there is none."""
        if yearly_mwh <= 0:
            return {}
        unsold = self.npv_parts_eur(investment_eur, yearly_mwh, price_factor=0.0)
        present_mwh = yearly_mwh * self.annuity()
        parts = {name: 0 - eur / present_mwh for name, eur in unsold.items() if name != "revenue"}
        # Upkeep that is a share of revenue is taken at that same price.
        share = self.upkeep_share_of_revenue
        parts["upkeep"] += sum(parts.values()) * share / (1 - share)
        return parts

    @property
    def value_eur_per_yearly_mwh(self) -> float:
        return float(self.npv_eur(0.0, 1.0))

    @property
    def npv_eur_per_invested_eur(self) -> float:
        return -float(self.npv_eur(1.0, 0.0))
