"""Runs the search as the site's risk would have it, and costs what it finds in full."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from windcore.core.arrays import Floats
from windcore.core.errors import InputError
from windcore.studies.planning.costs.appraisal import rough_costs
from windcore.studies.planning.costs.civil import mobilisation_eur, within_reach
from windcore.studies.planning.design import Brief, Design, choice_among, design_of, links_for
from windcore.studies.planning.futures import Scenarios
from windcore.studies.planning.model import Placement, RoughCosts
from windcore.studies.planning.risk import marginal_odds
from windcore.studies.planning.search.find import search
from windcore.studies.planning.search.keys import SearchKeys
from windcore.studies.planning.wind.blend import blend

_MOST_PROBES = 4
# Of the time budget, for each.
_PROBE_SHARE = 0.06
# Of the clock's time, for all of them: on a slow machine, the long search must not go short.
_PROBES_LIMIT = 0.4
# Of the progress bar.
_COSTING_SHARE = 0.1


class Contest:
    def __init__(
        self,
        brief: Brief,
        keys: SearchKeys,
        futures: Scenarios,
        on_progress: Callable[[float], None],
        clock: Callable[[], float],
    ) -> None:
        self._brief, self._keys, self._futures = brief, keys, futures
        self._on_progress, self._clock = on_progress, clock
        self._spent = self._took_s = 0.0
        self._land, self._costs = within_reach(brief.land, brief.given), _search_costs(brief, keys)
        self._probes_s = _PROBES_LIMIT * keys.seconds
        self.was_cut_short = False

    def finalists(self) -> list[Design]:
        """Return designs within the caps, the best first."""
        odds = self._futures.probability
        probes: list[Design] = []
        if self._keys.objective == "npv" and self._brief.risk.criterion == "utility":
            # A short search may fail on a tight site. If the long one does too, it says why.
            with suppress(InputError):
                odds, probes = self._probe()
        left_s = self._keys.seconds - min(self._took_s, self._probes_s)
        layouts = self._search(odds, 1 - self._spent, left_s)
        # Money plays no part in that benchmark's objective, so its runners-up need no costing.
        layouts = layouts[: 1 if self._keys.cost_model == "mosetti" else None]
        designs = []
        for layout in layouts:
            designs.append(design_of(self._brief, layout, self._futures))
            self._on_progress(1 - _COSTING_SHARE * (1 - len(designs) / len(layouts)))
        designs = self._affordable(designs)
        for probe in probes:
            # Where the wind may turn, layouts of one count differ in their risk too.
            is_another = self._futures.differ_in_direction and not any(
                np.array_equal(probe.energy_mwh, design.energy_mwh) for design in designs
            )
            if is_another or all(probe.count != design.count for design in designs):
                designs.append(probe)
        return self._ranked(designs)

    def _probe(self) -> tuple[Floats, list[Design]]:
        """Find the odds of the scenarios under which the best mean NPV has the best utility.

        At that optimum they are the marginal utilities, so each probe leans towards the last's.
        """
        futures, risk = self._futures, self._brief.risk
        tried: list[Floats] = [futures.probability]
        probes: list[Design] = []
        for count in range(1, _MOST_PROBES + 1):
            best = self._search(tried[-1], _PROBE_SHARE, self._probes_s - self._took_s)[0]
            probes += self._affordable([design_of(self._brief, best, futures)])
            settled = count > 1 and len({probe.rated_kw for probe in probes}) == 1
            if (settled and not futures.differ_in_direction) or self.was_cut_short:
                break
            npv_eur = np.array([probe.npv_by_scenario_eur for probe in probes])
            attitude = risk.tolerance, risk.least_npv_eur
            leaning = marginal_odds(npv_eur, futures.probability, *attitude)[-1]
            tried.append(tried[-1] + (leaning - tried[-1]) / count)
        return tried[choice_among(probes, futures, risk).index], probes

    def _search(self, odds: Floats, share: float, limit_s: float) -> list[Placement]:
        """NPV is linear in power, so one blend of winds and prices has the scenarios' mean NPV."""
        brief, futures, costs, began = self._brief, self._futures, self._costs, self._spent
        climate = brief.wind.climate()
        if self._keys.objective == "npv":
            worth_eur = odds * brief.finance.npv_eur(0.0, 1.0, futures.price)
            # Weights cannot be negative, as energy's worth is where upkeep exceeds the price.
            cases, by_scenario = futures.winds
            shares = by_scenario @ (worth_eur if (worth_eur > 0).any() else odds).clip(0)
            hub_m = float(np.mean([m for machine in brief.machines for m in machine.hub_heights_m]))
            climate = blend(brief.winds, cases, shares / shares.sum(), hub_m)
            value_eur = float(worth_eur.sum())
            per_eur = costs.npv_eur_per_invested_eur * float(odds @ futures.cost)
            costs = replace(
                costs, value_eur_per_yearly_mwh=value_eur, npv_eur_per_invested_eur=per_eur
            )
        self._spent += share
        found = search(
            self._keys.model_copy(update={"seconds": share * self._keys.seconds}),
            *(brief.machines, brief.given, self._land, climate, brief.rules, costs),
            lambda done: self._on_progress((began + share * done) * (1 - _COSTING_SHARE)),
            self._clock,
            limit_s,
        )
        self._took_s += found.took_s
        self.was_cut_short |= found.was_cut_short
        return found.layouts

    def _affordable(self, designs: list[Design]) -> list[Design]:
        """The search's prices are rough, so a layout may have to lose turbines."""
        cap_eur = self._keys.max_investment_eur or np.inf
        while not (within := [d for d in designs if d.appraisal.total_investment_eur <= cap_eur]):
            cheapest = min(designs, key=lambda design: design.appraisal.total_investment_eur)
            if cheapest.count <= self._keys.min_turbines:
                raise InputError(
                    f"Costed in full, the cheapest layout found of {cheapest.count} "
                    f"turbine(s) costs {cheapest.appraisal.total_investment_eur:,.0f} EUR. Raise "
                    "search.max_investment_eur, or lower min_turbines."
                )
            weakest = np.where(cheapest.layout.existing, np.inf, cheapest.energy_mwh).argmin()
            fewer = cheapest.layout.only(np.arange(len(cheapest.layout)) != weakest)
            designs = [design_of(self._brief, fewer, self._futures)]
        return within

    def _ranked(self, designs: list[Design]) -> list[Design]:
        objective = self._keys.objective
        if objective == "npv":
            ranking = choice_among(designs, self._futures, self._brief.risk).ranking
            return [designs[n] for n in ranking]

        def merit(design: Design) -> float:
            money = design.appraisal
            added_mwh = money.gross_mwh - money.lost_by_existing_mwh
            return added_mwh if objective == "energy" else added_mwh / money.total_investment_eur

        return sorted(designs, key=merit, reverse=True)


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

        return links_for(brief, rated_kw, farm_kw_at).chosen.investment_eur

    half_eur, full_eur = link_eur(full_kw / 2), link_eur(full_kw)
    eur_per_kw = max(2 * (full_eur - half_eur) / full_kw, 0)
    fixed_eur = mobilisation_eur(brief.land, brief.costs) + max(full_eur - eur_per_kw * full_kw, 0)
    return replace(rough, fixed_eur=fixed_eur, eur_per_rated_kw=eur_per_kw)
