"""What an investment returns besides its NPV: the internal rate of return, and the payback."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from windcore.core.arrays import Floats
from windcore.studies.planning.costs.finance import Finance

_LOWEST_RATE = -0.99
_RATES_TRIED = 2000


@dataclass(frozen=True)
class Returns:
    # Each rate at which the NPV is zero, rising. Cash that changes sign again can have several.
    rates: tuple[float, ...]
    # None where the money is not back at the end of the life.
    payback_years: float | None
    discounted_payback_years: float | None

    @property
    def irr(self) -> float | None:
        """The highest rate: at any above it, the project loses."""
        return self.rates[-1] if self.rates else None


def returns_of(finance: Finance, investment_eur: float, yearly_mwh: float) -> Returns:
    years, eur = finance.cash_flows_eur(investment_eur, yearly_mwh)
    present_eur = eur / (1 + finance.discount_rate) ** years
    rates = _rates(years, eur, finance.discount_rate) if investment_eur > 0 else ()
    return Returns(rates, _payback_years(years, eur), _payback_years(years, present_eur))


def _rates(years: Floats, eur: Floats, discount_rate: float) -> tuple[float, ...]:
    def npv_eur(rate: float) -> float:
        return float(eur @ (1 + rate) ** -years)

    # Above this rate, not even the best year's cash for ever would repay the investment.
    highest = 2 * abs(eur).max() / -eur[0]
    # With the discount rate among them, a project that gains cannot slip between two.
    tried = np.union1d(np.geomspace(1 + _LOWEST_RATE, 1 + highest, _RATES_TRIED) - 1, discount_rate)
    gains = np.array([npv_eur(rate) > 0 for rate in tried])
    crossings = np.flatnonzero(gains[1:] != gains[:-1])
    return tuple(float(brentq(npv_eur, tried[n], tried[n + 1], xtol=1e-14)) for n in crossings)


def _payback_years(years: Floats, eur: Floats) -> float | None:
    """Return when the running sum is out of debt for good, with a year's cash spread over it."""
    balance_eur = eur.cumsum()
    if balance_eur[-1] < 0:
        return None
    if not (owing := np.flatnonzero(balance_eur < 0)).size:
        return 0.0
    turn = slice(owing[-1], owing[-1] + 2)
    return float(np.interp(0, balance_eur[turn], years[turn]))
