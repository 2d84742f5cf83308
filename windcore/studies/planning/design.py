"""One layout on one site, costed in full and valued in every scenario."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from windcore.core.arrays import Floats
from windcore.core.errors import InputError
from windcore.studies.planning.costs.appraisal import Appraisal, appraise
from windcore.studies.planning.costs.finance import Finance
from windcore.studies.planning.costs.tables import Costs
from windcore.studies.planning.energy import layout_yield, mosetti_cost
from windcore.studies.planning.export.compare import FarmAt, Links, compare_links
from windcore.studies.planning.export.keys import ExportKeys
from windcore.studies.planning.model import HOURS_A_YEAR, Land, Machine, Placement, WakeRules, Yield
from windcore.studies.planning.risk import Choice, RiskKeys, Scenarios, choose
from windcore.studies.planning.search.keys import SearchKeys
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
    new, climate = ~layout.existing, brief.wind.climate()
    produced, *own_kw = _powers_kw(layout, climate, brief.rules)
    if not produced.mean_kw[new].sum() > 0:
        raise InputError("The turbines make nothing in this wind. Check its speeds, in m/s.")

    @cache
    def in_wind(factor: float) -> tuple[Floats, Floats, Floats]:
        other = brief.wind.climate(speed_factor=factor)
        # Another rose only weighs the same cases differently.
        same = np.array_equal(other.speed_ms, climate.speed_ms)
        new_kw, taken_kw = own_kw if same else _powers_kw(layout, other, brief.rules)[1:]
        return new_kw, taken_kw, other.weight.ravel()

    def yearly_mwh(factor: float) -> Floats:
        *powers_kw, weight = in_wind(factor)
        return np.asarray(brief.rules.availability * HOURS_A_YEAR * (powers_kw @ weight) / 1000)

    links, link_eur, link_mwh = None, None, 0.0
    if brief.export:
        links = links_for(brief, float(layout.rated_kw[new].sum()), lambda f: in_wind(f)[::2])
        link_eur = links.chosen.investment_eur
        link_mwh = links.chosen.loss_mwh + links.chosen.not_supplied_mwh
    lost_mwh = float(yearly_mwh(1.0)[1])
    money = appraise(
        layout, brief.land, produced, lost_mwh, brief.costs, brief.finance, link_eur, link_mwh
    )

    by_level_mwh = np.transpose([yearly_mwh(level) for level in futures.wind_levels])
    gross_mwh, taken_mwh = by_level_mwh @ futures.wind_shares
    net_mwh = gross_mwh * (1 - money.electrical_loss_mwh / money.gross_mwh) - taken_mwh
    investment_eur = money.total_investment_eur * futures.cost
    npv_eur = brief.finance.npv_eur(investment_eur, net_mwh, futures.price)
    mean_kw = float(produced.mean_kw[new].sum())
    return Design(layout, produced.energy_mwh, produced.free_mwh, mean_kw, money, links, npv_eur)


def _powers_kw(
    layout: Placement, climate: Climate, rules: WakeRules
) -> tuple[Yield, Floats, Floats]:
    """Return the yield and, for each case, what the new turbines make and take from the old."""
    old, produced = layout.existing, layout_yield(layout, climate, rules)
    before_kw = layout_yield(layout.only(old), climate, rules).turbine_kw.sum(axis=1)
    return produced, produced.turbine_kw @ ~old, before_kw - produced.turbine_kw @ old


def links_for(brief: Brief, rated_kw: float, farm_kw_at: FarmAt) -> Links:
    assert brief.export is not None
    finance = brief.finance
    worth = brief.rules.availability, finance.value_eur_per_yearly_mwh
    return compare_links(brief.export, rated_kw, farm_kw_at, *worth, brief.risk, finance.life_years)


def choice_among(designs: list[Design], futures: Scenarios, keys: RiskKeys) -> Choice:
    npv_eur = np.array([design.npv_by_scenario_eur for design in designs])
    return choose(npv_eur, futures.probability, keys)
