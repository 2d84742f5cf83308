"""A site turned into the arrays that a search works on, or refused with the reason."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from windcore.core.arrays import Floats
from windcore.core.errors import InputError
from windcore.studies.planning import model
from windcore.studies.planning.energy import layout_yield, mosetti_cost
from windcore.studies.planning.model import Land, Machine, Placement, RoughCosts, WakeRules
from windcore.studies.planning.search.anneal import BROKEN, Goal, score, tree_m
from windcore.studies.planning.search.ground import ground_of
from windcore.studies.planning.search.keys import MOST_TURBINES, SearchKeys
from windcore.studies.planning.search.wakes import quick_wakes
from windcore.studies.planning.wind.rose import Climate


class LayoutProblem:
    """A layout here is rows of x, y and kind, for the new turbines alone."""

    def __init__(
        self,
        keys: SearchKeys,
        machines: Sequence[Machine],
        existing: Placement,
        land: Land,
        climate: Climate,
        rules: WakeRules,
        costs: RoughCosts,
    ) -> None:
        _check(keys, machines, climate)
        self.keys, self._land, self._costs = keys, land, costs
        self._climate, self._rules = climate, rules
        self.kinds, self._existing = _kinds(machines, existing)
        self.new_kinds = int((~self.kinds.existing).sum())
        self.ground = ground_of(land, keys.grid_m)
        self.wakes = quick_wakes(self.kinds, climate, rules, self.ground.bounds_m)
        self.goal = self._goal()
        self.most = self._most()
        self._before_kw = self._mean_kw(np.empty((0, 3)))

    def placement(self, layout: Floats) -> Placement:
        """Return the existing turbines, and then a layout's from south to north."""
        return self._placed(np.vstack([self._existing, layout[np.lexsort(layout.T[:2])]]))

    def exact_score(self, layout: Floats) -> float:
        """Score a layout with every direction, speed and wake, and the prices where it stands."""
        new = self._placed(layout)
        if not self._land.allows(new.x_m, new.y_m).all():
            return 2 * BROKEN
        eur = self._costs.fixed_eur + self._prices_eur(new).sum()
        eur += self._costs.network_eur_per_m * tree_m(layout)
        kw = self._mean_kw(layout) - self._before_kw
        return score(self.goal, self.keys.min_turbines, len(new), kw, new.rated_kw.sum(), eur)

    def figure(self, scored: float) -> float:
        """Return a score as the objective's own figure: EUR, MWh a year, or cost per mean kW."""
        return math.exp(-scored) if self.goal.is_ratio else scored

    def packings(self) -> Iterator[Floats]:
        """Yield the tightest rows, square and staggered, which hold more than any scatter does."""
        slimmest = self.goal.clearance_m[: self.new_kinds].argmin()
        gap_m, ground = math.ceil(self.goal.clearance_m[slimmest]), self.ground
        for axes in ([0, 1], [1, 0]):
            if ground.on_grid:
                spots_m = ground.spots_m[np.lexsort(ground.spots_m.T[axes])]
                yield np.insert(spots_m, 2, slimmest, axis=1)
                continue
            size_m = (ground.bounds_m[2:] - ground.bounds_m[:2])[axes]
            for row_m, stagger_m in ((gap_m, 0), (math.ceil(gap_m * 0.87 + 0.5), gap_m // 2)):
                shape = np.minimum(size_m // (gap_m, row_m) + 1, MOST_TURBINES).astype(int)
                column, row = np.indices(shape.tolist()).reshape(2, -1)
                offsets_m = np.column_stack([column * gap_m + row % 2 * stagger_m, row * row_m])
                spots_m = np.ceil(ground.bounds_m[:2]) + offsets_m[:, axes]
                yield np.insert(spots_m[self._land.allows(*spots_m.T)], 2, slimmest, axis=1)

    def _placed(self, rows: Floats) -> Placement:
        return replace(self.kinds.only(rows[:, 2].astype(int)), x_m=rows[:, 0], y_m=rows[:, 1])

    def _mean_kw(self, layout: Floats) -> float:
        return float(layout_yield(self.placement(layout), self._climate, self._rules).mean_kw.sum())

    def _prices_eur(self, new: Placement) -> Floats:
        return self._costs.turbine_eur(new) + self._costs.eur_per_rated_kw * new.rated_kw

    def _spot_prices_eur(self, kind: int) -> Floats:
        return self._prices_eur(self._placed(np.insert(self.ground.spots_m, 2, kind, axis=1)))

    def _goal(self) -> Goal:
        keys, costs = self.keys, self._costs
        free_kw = self.wakes.table_kw[: self.new_kinds, :, 0].sum(axis=1)
        if free_kw.max() <= 0:
            raise InputError("No turbine type makes power in this wind. Check the wind's speeds.")
        by_count = keys.cost_model == "mosetti"
        priced = keys.max_investment_eur or not (by_count or keys.objective == "energy")
        turbine_eur = np.array([self._spot_prices_eur(kind) for kind in range(self.new_kinds)])
        per_kw, per_eur = self._rules.availability * model.HOURS_A_YEAR / 1000, 0.0
        if keys.objective == "npv":
            per_kw *= costs.value_eur_per_yearly_mwh
            per_eur = costs.npv_eur_per_invested_eur
        return Goal(
            keys.objective == "cost_per_power",
            float(per_kw),
            float(per_eur),
            float(max(per_kw * free_kw.mean(), per_eur * turbine_eur.min() / 10)),
            np.array([mosetti_cost(n) for n in range(MOST_TURBINES + 2) if by_count]),
            turbine_eur.astype(float),
            float(costs.network_eur_per_m if priced else 0),
            float(costs.fixed_eur),
            float(keys.max_investment_eur or np.inf),
            float(keys.max_rated_kw or np.inf),
            self.kinds.rated_kw.astype(float),
            np.array([keys.clearance_m(each) for each in self.kinds.diameter_m], dtype=float),
            self._existing,
        )

    def _most(self) -> int:
        """Return a count that no valid layout exceeds."""
        keys, goal, fewest = self.keys, self.goal, self.keys.min_turbines
        wanted = "one turbine" if fewest == 1 else f"min_turbines = {fewest}"
        least_kw, least_eur = goal.rated_kw[: self.new_kinds].min(), goal.turbine_eur.min()
        by_rating = goal.max_rated_kw / least_kw + 1e-9
        if by_rating < fewest:
            raise InputError(
                f"max_rated_kw = {goal.max_rated_kw:,.0f} is below the {fewest * least_kw:,.0f} kW "
                f"of {wanted} of the smallest type. Raise the cap."
            )
        by_money = (goal.max_eur - goal.fixed_eur) / max(least_eur, 1e-9) + 1e-9
        if by_money < fewest:
            raise InputError(
                f"max_investment_eur = {goal.max_eur:,.0f} is too low for {wanted}, which takes "
                f"at least {goal.fixed_eur + fewest * least_eur:,.0f} EUR. Raise the cap."
            )
        # Discs of half the spacing cannot overlap, nor pack closer than a honeycomb.
        gap_m = goal.clearance_m[: self.new_kinds].min()
        room = self._land.buildable.buffer(gap_m / 2).area / (gap_m**2 * math.sqrt(3) / 2) + 1
        if self.ground.on_grid:
            room = min(room, len(self.ground.spots_m))
        if room < fewest:
            raise InputError(
                f"There is no room for {wanted}: at most {int(room)} fit, {gap_m:g} m apart. "
                "Lower min_turbines or the spacing, or widen the boundary."
            )
        most = int(min(room, by_rating, by_money, keys.max_turbines or np.inf))
        if most > MOST_TURBINES:
            raise InputError(
                f"The site may have room for {most:,} turbines, and a search takes at most "
                f"{MOST_TURBINES:,}. Set max_turbines or a cap."
            )
        return most

    def are_alike(self, one: Floats, other: Floats) -> bool:
        """Return whether two layouts have one count, and four turbines in five in common."""
        if len(one) != len(other) or not len(one):
            return len(one) == len(other)
        gap_m, twin = KDTree(other[:, :2]).query(one[:, :2])
        near = gap_m < self.goal.clearance_m[one[:, 2].astype(int)] / 2
        return bool(np.mean(near & (one[:, 2] == other[twin, 2])) > 0.8)


def _check(keys: SearchKeys, machines: Sequence[Machine], climate: Climate) -> None:
    if keys.max_turbines is not None and keys.min_turbines > keys.max_turbines:
        raise InputError(
            f"min_turbines = {keys.min_turbines} is above max_turbines = {keys.max_turbines}. "
            "Lower the one or raise the other."
        )
    if not any(machine.hub_heights_m for machine in machines):
        raise InputError("There is nothing to build. Give a turbine type with a hub height.")
    if not climate.weight.sum() > 0:
        raise InputError("The wind never blows. Give a direction a probability above 0.")
    for machine in machines:
        if keys.clearance_m(machine.rotor_diameter_m) < machine.rotor_diameter_m:
            raise InputError(
                f"spacing_m = {keys.spacing_m:g} is less than the {machine.rotor_diameter_m:g} m "
                f"rotor of {machine.id}, so blades would touch. Raise it."
            )


def _kinds(machines: Sequence[Machine], existing: Placement) -> tuple[Placement, Floats]:
    """Return a turbine of each kind, the new ones first, and the existing turbines as rows."""
    every = {id(machine): machine for machine in (*machines, *existing.machines)}
    index = {key: n for n, key in enumerate(every)}
    new = [(index[id(m)], height_m) for m in machines for height_m in m.hub_heights_m]
    standing = [
        (index[id(existing.machines[m])], height_m)
        for m, height_m in zip(existing.machine, existing.hub_height_m, strict=True)
    ]
    old = sorted(set(standing))
    machine, height_m = np.array([*new, *old], dtype=float).T.copy()
    nowhere_m, is_old = np.zeros(len(machine)), np.arange(len(machine)) >= len(new)
    kinds = Placement(
        tuple(every.values()), nowhere_m, nowhere_m, machine.astype(int), height_m, is_old
    )
    kind = [len(new) + old.index(each) for each in standing]
    return kinds, np.column_stack([existing.x_m, existing.y_m, kind]).astype(float)
