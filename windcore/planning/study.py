"""From a site to a plan: search, cost the finalists in full, and choose under risk."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from windcore.arrays import Floats
from windcore.errors import InputError
from windcore.planning.costs.appraisal import Appraisal, appraise, rough_costs
from windcore.planning.costs.civil import mobilisation_eur, within_reach
from windcore.planning.costs.finance import Finance
from windcore.planning.costs.tables import Costs
from windcore.planning.energy import layout_yield, mosetti_cost
from windcore.planning.export.compare import Links, compare_links
from windcore.planning.export.keys import ExportKeys
from windcore.planning.model import Land, Machine, Placement, RoughCosts, WakeRules, Yield
from windcore.planning.risk import Choice, RiskKeys, Scenarios, choose, scenarios
from windcore.planning.search.find import search
from windcore.planning.search.keys import SearchKeys
from windcore.planning.wind.resource import Wind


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


@dataclass(frozen=True)
class Plan:
    brief: Brief
    # The one chosen comes first, and `risk` is in the same order.
    designs: list[Design]
    futures: Scenarios
    risk: Choice
    notes: list[str]

    @property
    def chosen(self) -> Design:
        return self.designs[0]


def make_plan(brief: Brief, on_progress: Callable[[float, float], None] = lambda *_: None) -> Plan:
    futures, notes = scenarios(brief.risk), list(brief.wind.notes)
    if (keys := brief.search) is None:
        designs = [_design(brief, brief.given, futures)]
    else:
        site = (
            brief.machines,
            brief.given,
            within_reach(brief.land, brief.given),
            brief.wind.climate(),
            brief.rules,
        )
        found = search(keys, *site, _search_costs(brief, keys), on_progress)
        if found.was_cut_short:
            notes.append("The time ran out, so the same seed may give another layout.")
        # Money plays no part in that benchmark's objective, so its runners-up need no costing.
        finalists = found.layouts[: 1 if keys.cost_model == "mosetti" else None]
        designs = _ranked(brief, keys, _affordable(brief, keys, finalists, futures), futures)
    best = designs[0]
    notes += [*best.appraisal.notes, *(best.links.notes if best.links else ())]
    if brief.wind.rose is None:
        notes.append("The wind is steady all year, so the energy and the money are not realistic.")
    if best.appraisal.npv_eur < 0:
        notes.append("The NPV is below zero: at these prices, it is better to build nothing.")
    return Plan(brief, designs, futures, _choice(brief, designs, futures), notes)


def _choice(brief: Brief, designs: list[Design], futures: Scenarios) -> Choice:
    npv_eur = np.array([design.npv_by_scenario_eur for design in designs])
    return choose(npv_eur, futures.probability, brief.risk)


def _ranked(
    brief: Brief, keys: SearchKeys, designs: list[Design], futures: Scenarios
) -> list[Design]:
    if keys.objective == "npv":
        return [designs[n] for n in _choice(brief, designs, futures).ranking]

    def merit(design: Design) -> float:
        money = design.appraisal
        added_mwh = money.gross_mwh - money.lost_by_existing_mwh
        return added_mwh if keys.objective == "energy" else added_mwh / money.total_investment_eur

    return sorted(designs, key=merit, reverse=True)


def _affordable(
    brief: Brief, keys: SearchKeys, layouts: list[Placement], futures: Scenarios
) -> list[Design]:
    """Cost layouts in full. The search's prices are rough, so one may have to lose turbines."""
    designs = [_design(brief, layout, futures) for layout in layouts]
    cap_eur = keys.max_investment_eur or np.inf
    while not (within := [d for d in designs if d.appraisal.total_investment_eur <= cap_eur]):
        cheapest = min(designs, key=lambda design: design.appraisal.total_investment_eur)
        if cheapest.count <= keys.min_turbines:
            raise InputError(
                f"Costed in full, the cheapest layout found of {cheapest.count} "
                f"turbine(s) costs {cheapest.appraisal.total_investment_eur:,.0f} EUR. Raise "
                "search.max_investment_eur, or lower min_turbines."
            )
        weakest = np.where(cheapest.layout.existing, np.inf, cheapest.energy_mwh).argmin()
        fewer = cheapest.layout.only(np.arange(len(cheapest.layout)) != weakest)
        designs = [_design(brief, fewer, futures)]
    return within


def _design(brief: Brief, layout: Placement, futures: Scenarios) -> Design:
    new, standing = ~layout.existing, layout.only(layout.existing)

    @cache
    def in_wind(factor: float) -> tuple[Yield, float]:
        """Return the yield, and what the new turbines' wakes take from those that exist."""
        climate = brief.wind.climate(speed_factor=factor)
        produced = layout_yield(layout, climate, brief.rules)
        before_mwh = layout_yield(standing, climate, brief.rules).energy_mwh if len(standing) else 0
        return produced, float(np.sum(before_mwh) - produced.energy_mwh[~new].sum())

    def farm_kw_at(factor: float) -> tuple[Floats, Floats]:
        produced = in_wind(factor)[0]
        return produced.turbine_kw[:, new].sum(axis=1), produced.weight

    produced, lost_mwh = in_wind(1.0)
    if not produced.mean_kw[new].sum() > 0:
        raise InputError("The turbines make nothing in this wind. Check its speeds, in m/s.")
    links = _links(brief, float(layout.rated_kw[new].sum()), farm_kw_at) if brief.export else None
    link_eur = links.chosen.investment_eur if links else None
    link_mwh = links.chosen.loss_mwh + links.chosen.not_supplied_mwh if links else 0.0
    money = appraise(
        layout, brief.land, produced, lost_mwh, brief.costs, brief.finance, link_eur, link_mwh
    )

    factors = futures.wind_levels
    delivered = 1 - money.electrical_loss_mwh / money.gross_mwh
    net_mwh = [delivered * y.energy_mwh[new].sum() - lost for y, lost in map(in_wind, factors)]
    npv_eur = brief.finance.npv_eur(
        money.total_investment_eur * futures.cost,
        np.interp(futures.wind, factors, net_mwh),
        futures.price,
    )
    mean_kw = float(produced.mean_kw[new].sum())
    return Design(layout, produced.energy_mwh, produced.free_mwh, mean_kw, money, links, npv_eur)


def _links(
    brief: Brief, rated_kw: float, farm_kw_at: Callable[[float], tuple[Floats, Floats]]
) -> Links:
    assert brief.export is not None
    finance = brief.finance
    worth = brief.rules.availability, finance.value_eur_per_yearly_mwh
    farm = rated_kw, *farm_kw_at(1.0)
    return compare_links(brief.export, *farm, *worth, brief.risk, farm_kw_at, finance.life_years)


def _search_costs(brief: Brief, keys: SearchKeys) -> RoughCosts:
    """Price an export link by a line through those of two farms of likely size."""
    rough = rough_costs(brief.land, brief.machines, brief.costs, brief.finance)
    if brief.export is None:
        return rough
    largest = max(brief.machines, key=lambda machine: machine.curve.rated_kw)
    room = brief.land.buildable.area / (7 * largest.rotor_diameter_m) ** 2 + 1
    count = max(min(keys.max_turbines or room, room), keys.min_turbines)
    full_kw = min(count * largest.curve.rated_kw, keys.max_rated_kw or np.inf)

    def link_eur(rated_kw: float) -> float:
        def farm_kw_at(factor: float) -> tuple[Floats, Floats]:
            climate = brief.wind.climate(speed_factor=factor)
            hub_ms = climate.speed_ms * climate.shear.factor(largest.hub_heights_m[0])
            load = largest.curve.at(hub_ms) / largest.curve.rated_kw
            return rated_kw * load, climate.weight.sum(axis=0)

        return _links(brief, rated_kw, farm_kw_at).chosen.investment_eur

    half_eur, full_eur = link_eur(full_kw / 2), link_eur(full_kw)
    eur_per_kw = max(2 * (full_eur - half_eur) / full_kw, 0)
    fixed_eur = mobilisation_eur(brief.land, brief.costs) + max(full_eur - eur_per_kw * full_kw, 0)
    return replace(rough, fixed_eur=fixed_eur, eur_per_rated_kw=eur_per_kw)
