"""One layout on one site, costed in full and valued in every scenario."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from windcore.core.arrays import Floats
from windcore.core.errors import InputError
from windcore.studies.planning.costs.appraisal import Appraisal, appraise
from windcore.studies.planning.costs.finance import Finance
from windcore.studies.planning.costs.tables import Costs
from windcore.studies.planning.energy import layout_yield, mosetti_cost
from windcore.studies.planning.export.compare import FarmAt, Links, compare_links
from windcore.studies.planning.export.keys import ExportKeys
from windcore.studies.planning.futures import Scenarios
from windcore.studies.planning.model import HOURS_A_YEAR, Land, Machine, Placement, WakeRules, Yield
from windcore.studies.planning.risk import Choice, RiskKeys, choose
from windcore.studies.planning.search.keys import SearchKeys
from windcore.studies.planning.wind.blend import WindCase
from windcore.studies.planning.wind.resource import Wind
from windcore.studies.planning.wind.rose import Climate


@dataclass(frozen=True)
class Brief:
    """A site, and what is asked of it."""

    wind: Wind
    land: Land
    machines: tuple[Machine, ...]
    # The layout to evaluate; for a search, the turbines that exist.
    given: Placement
    rules: WakeRules
    costs: Costs
    finance: Finance
    risk: RiskKeys
    search: SearchKeys | None = None
    export: ExportKeys | None = None
    # By the name of each scenario that brings a rose of its own.
    scenario_winds: Mapping[str, Wind] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for wind in self.winds.values():
            if wind.grid:
                wind.grid.check_covers(self.land.buildable, wind.source)

    @property
    def winds(self) -> dict[str | None, Wind]:
        """The scenarios' own, and the site's under None."""
        return {None: self.wind} | dict(self.scenario_winds)


@dataclass(frozen=True)
class Design:
    layout: Placement
    # For each turbine.
    energy_mwh: Floats
    free_mwh: Floats
    # Of the new turbines, all of them available.
    mean_kw: float
    appraisal: Appraisal
    links: Links | None
    npv_by_scenario_eur: Floats

    @property
    def count(self) -> int:
        return int((~self.layout.existing).sum())

    @property
    def rated_kw(self) -> float:
        return float(self.layout.rated_kw[~self.layout.existing].sum())

    @property
    def efficiency_pct(self) -> float:
        new = ~self.layout.existing
        return float(100 * self.energy_mwh[new].sum() / self.free_mwh[new].sum())

    @property
    def mosetti_cost_per_kw(self) -> float:
        return mosetti_cost(self.count) / self.mean_kw


def design_of(brief: Brief, layout: Placement, futures: Scenarios) -> Design:
    new, output = ~layout.existing, _Output(brief, layout)
    produced = output.produced
    if not produced.mean_kw[new].sum() > 0:
        raise InputError("The turbines make nothing in this wind. Check its speeds, in m/s.")

    cases, shares = futures.winds
    links, link_eur, link_mwh = None, None, 0.0
    if brief.export:
        rated_kw = float(layout.rated_kw[new].sum())
        in_own_rose = {case.scenario: output.farm_kw(case) for case in cases if case.scenario}
        links = links_for(brief, rated_kw, lambda f: output.farm_kw(WindCase(f)), in_own_rose)
        link_eur = links.chosen.investment_eur
        link_mwh = links.chosen.loss_mwh + links.chosen.not_supplied_mwh
    lost_mwh = float(output.yearly_mwh(WindCase())[1])
    money = appraise(
        layout, brief.land, produced, lost_mwh, brief.costs, brief.finance, link_eur, link_mwh
    )

    gross_mwh, taken_mwh = np.transpose([output.yearly_mwh(case) for case in cases]) @ shares
    net_mwh = gross_mwh * (1 - money.electrical_loss_mwh / money.gross_mwh) - taken_mwh
    investment_eur = money.total_investment_eur * futures.cost
    npv_eur = brief.finance.npv_eur(investment_eur, net_mwh, futures.price)
    mean_kw = float(produced.mean_kw[new].sum())
    return Design(layout, produced.energy_mwh, produced.free_mwh, mean_kw, money, links, npv_eur)


class _Output:
    """A layout's power in the site's wind, and in the scenarios'."""

    def __init__(self, brief: Brief, layout: Placement) -> None:
        self._winds, self._rules, self._layout = brief.winds, brief.rules, layout
        self._old, self._new = layout.only(layout.existing), layout.only(~layout.existing)
        self.produced, self._before = self._yields(brief.wind.climate())

    def yearly_mwh(self, case: WindCase) -> Floats:
        """Return what the new turbines make, and what they take from the old."""
        climate, produced, before = self._in(case)
        mean_kw = _mean_kw_in(climate, self._layout, produced)
        old = self._layout.existing
        taken_kw = (_mean_kw_in(climate, self._old, before) - mean_kw[old]).sum()
        both_kw = np.array([mean_kw[~old].sum(), taken_kw])
        return np.asarray(self._rules.availability * HOURS_A_YEAR * both_kw / 1000)

    def farm_kw(self, case: WindCase) -> tuple[Floats, Floats]:
        """Return the new turbines' power in each case of a climate, and its weight."""
        climate, produced, _ = self._in(case)
        weight = climate.weight_over(self._new.x_m, self._new.y_m)
        return produced.turbine_kw @ ~self._layout.existing, weight.ravel()

    def _in(self, case: WindCase) -> tuple[Climate, Yield, Yield]:
        wind = self._winds[case.scenario]
        climate = wind.climate(speed_factor=case.speed_factor, turn_deg=case.turn_deg)
        if case.scenario is None and wind.rose:
            # Faster or turned, a rose only weighs the same cases differently.
            return climate, self.produced, self._before
        return climate, *self._yields(climate)

    def _yields(self, climate: Climate) -> tuple[Yield, Yield]:
        """Return the layout's yield, and that of the old turbines without the new."""
        whole = layout_yield(self._layout, climate, self._rules)
        return whole, layout_yield(self._old, climate, self._rules)


def _mean_kw_in(climate: Climate, layout: Placement, produced: Yield) -> Floats:
    power_kw = produced.turbine_kw.T.reshape(len(layout), *climate.weight.shape)
    return climate.means_at(layout.x_m, layout.y_m, power_kw)


def links_for(
    brief: Brief,
    rated_kw: float,
    farm_kw_at: FarmAt,
    in_own_rose: Mapping[str, tuple[Floats, Floats]] | None = None,
) -> Links:
    assert brief.export is not None
    finance = brief.finance
    worth = brief.rules.availability, finance.value_eur_per_yearly_mwh
    return compare_links(
        brief.export, rated_kw, farm_kw_at, *worth, brief.risk, finance.life_years, in_own_rose
    )


def choice_among(designs: list[Design], futures: Scenarios, keys: RiskKeys) -> Choice:
    npv_eur = np.array([design.npv_by_scenario_eur for design in designs])
    return choose(npv_eur, futures.probability, keys)
