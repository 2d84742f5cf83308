"""The search for a layout: a genetic algorithm whose every member is annealed.

The work is fixed by `seconds`, so a seed always gives the same layouts. The clock only stops it.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from windcore.arrays import Floats
from windcore.errors import InputError
from windcore.planning.model import Land, Machine, Placement, RoughCosts, WakeRules
from windcore.planning.rose import Climate
from windcore.planning.search_anneal import BROKEN, Scope, anneal
from windcore.planning.search_ground import layout_count
from windcore.planning.search_keys import SearchKeys
from windcore.planning.search_problem import Problem

__all__ = ["Found", "SearchKeys", "search"]

# About half of what one core of the benchmarks' machine does in a second.
_WORK_A_SECOND = 2.8e8
_WORK_BETWEEN_LOOKS = 1e8
_LEAST_WORK = 2e7
_FINALISTS = 8
_POPULATION = 8
_CHILDREN = 40
_LARGE_FARM_TURBINES = 60
_PART_DIAMETERS = 40
_PART_TURBINES = 30
# Temperatures, as shares of what one turbine earns.
_HOT, _WARM, _MILD, _COLD = 0.012, 0.005, 0.002, 0.00005


@dataclass(frozen=True)
class Found:
    # Best first. Each has the existing turbines, and then the new ones.
    layouts: list[Placement]
    # The objective of each, by the rough costs: EUR, MWh a year, or cost per mean kW.
    figures: list[float]
    # The clock stopped the search, so that another run may end elsewhere.
    was_cut_short: bool


class _Member(NamedTuple):
    layout: Floats
    score: float


def search(
    keys: SearchKeys,
    machines: Sequence[Machine],
    existing: Placement,
    land: Land,
    climate: Climate,
    rules: WakeRules,
    costs: RoughCosts,
    on_progress: Callable[[float, float], None] = lambda share, best: None,
    clock: Callable[[], float] = time.monotonic,
) -> Found:
    """Return the finalists. `on_progress` gets the share done and the best figure, or NaN."""
    problem = Problem(keys, machines, existing, land, climate, rules, costs)
    run = _Run(problem, on_progress, clock)
    finalists = run.finalists()
    if not finalists:
        raise InputError(_why_none(keys, max(len(member.layout) for member in run.members)))
    figures = [problem.figure(member.score) for member in finalists]
    on_progress(1.0, figures[0])
    return Found([problem.placement(m.layout) for m in finalists], figures, run.was_cut_short)


def _why_none(keys: SearchKeys, placed: int) -> str:
    if not placed:
        return (
            "There is no room for a turbine: all the allowed land is within the spacing of an "
            "existing one. Lower the spacing, or widen the boundary."
        )
    if placed < keys.min_turbines:
        return (
            f"The search found no room for min_turbines = {keys.min_turbines}: it fitted {placed}. "
            "Lower min_turbines or the spacing, widen the boundary, or give it more seconds."
        )
    caps = [name for name in ("max_investment_eur", "max_rated_kw") if getattr(keys, name)]
    return (
        f"The search found no layout of min_turbines = {keys.min_turbines} within "
        f"{' and '.join(caps)}, roads and cables included. Raise the cap, or lower min_turbines."
    )


class _Run:
    def __init__(
        self,
        problem: Problem,
        on_progress: Callable[[float, float], None],
        clock: Callable[[], float],
    ) -> None:
        self._problem, self._on_progress, self._clock = problem, on_progress, clock
        self._rng = np.random.default_rng(problem.keys.seed)
        self._spots_m = problem.ground.spots_m
        everywhere_m = np.array([-np.inf, -np.inf, np.inf, np.inf])
        self._whole = Scope(problem.keys.min_turbines, problem.most, everywhere_m, self._spots_m)
        self._work, self._done = _work(problem), 0.0
        self.members: list[_Member] = []
        self.was_cut_short = False
        # The first call may compile, which is no part of the search's time.
        self._step(np.empty((0, 3)), self._whole, _COLD, _COLD, 0.0)
        self._stop_s = clock() + 0.95 * problem.keys.seconds

    def finalists(self) -> list[_Member]:
        self._scout(0.08)
        if len(self.members[0].layout) > _LARGE_FARM_TURBINES:
            self._admit(self._anneal(self.members[0].layout, 0.42, _WARM))
            self._improve_by_parts(0.3)
        else:
            for _ in range(_POPULATION):
                self._admit(self._anneal(self._random_layout(), 0.32 / _POPULATION, _HOT))
            for _ in range(_CHILDREN):
                self._admit(self._anneal(self._child(), 0.4 / _CHILDREN, _WARM))
        self._admit(self._anneal(self.members[0].layout, 0.08, _MILD))
        others = self._other_counts(0.12)
        return self._chosen([*self.members[:_FINALISTS], *others])

    def _scout(self, share: float) -> None:
        """Try each type alone: under a cap, no move of one turbine leads from one to another."""
        types = np.unique(self._problem.kinds.machine[: self._problem.new_kinds])
        for machine in types:
            start = self._of_type(self._random_layout(), machine)
            self._admit(self._anneal(start, share / len(types), _HOT))
        if len(self.members[0].layout) < self._whole.fewest:
            for rows in self._problem.packings():
                self._admit(self._anneal(rows, share / 16, _MILD))

    def _random_layout(self) -> Floats:
        count = self._rng.integers(self._whole.fewest, self._whole.most + 1)
        kinds = self._rng.integers(self._problem.new_kinds, size=count)
        if self.members and len(self.members[0].layout) and self._rng.random() < 0.5:
            kinds = self._rng.choice(self.members[0].layout[:, 2], count)
        return np.column_stack([self._rng.choice(self._spots_m, count), kinds])

    def _of_type(self, layout: Floats, machine: int) -> Floats:
        kinds = np.flatnonzero(self._problem.kinds.machine[: self._problem.new_kinds] == machine)
        return np.column_stack([layout[:, :2], self._rng.choice(kinds, len(layout))])

    def _child(self) -> Floats:
        """Cross two parents. Annealing drops the rows that crowd earlier ones, and fills gaps."""
        rng, size = self._rng, len(self.members)
        odds = np.arange(size, 0, -1) / (size * (size + 1) / 2)
        one, other = (self.members[n].layout for n in rng.choice(size, 2, size < 2, odds))
        both = rng.permutation(np.vstack([one, other]))
        if not len(both) or rng.random() < 0.2:
            child = both[: rng.integers(len(one), len(both) + 1)]
        else:
            # Each gives one side of a line, which keeps neighbours that suit each other.
            across = rng.normal(size=2)
            cut = both[0, :2] @ across
            child = np.vstack([one[one[:, :2] @ across < cut], other[other[:, :2] @ across >= cut]])
        if self._problem.new_kinds > 1 and rng.random() < 0.15:
            kind = rng.integers(self._problem.new_kinds)
            return self._of_type(child, self._problem.kinds.machine[kind])
        return child

    def _improve_by_parts(self, share: float) -> None:
        """Anneal one square at a time, with the rest standing, and keep each gain."""
        parts = 3 * (len(self.members[0].layout) // _PART_TURBINES + 1)
        widest_m = _PART_DIAMETERS * self._problem.kinds.diameter_m.max() / 2
        for _ in range(parts):
            layout = self.members[0].layout
            centre_m = self._rng.choice(layout)[:2]
            away_m = np.sort(np.abs(layout[:, :2] - centre_m).max(axis=1))
            half_m = min(widest_m, away_m[:_PART_TURBINES][-1])
            inside = np.abs(self._spots_m - centre_m).max(axis=1) <= half_m
            part = self._whole._replace(
                window_m=np.concatenate([centre_m - half_m, centre_m + half_m]),
                spots_m=self._spots_m[inside] if inside.any() else self._spots_m,
            )
            self._admit(self._anneal(layout, share / parts, _MILD, part))

    def _other_counts(self, share: float) -> list[_Member]:
        best = self.members[0].layout
        counts = [len(best) + more for more in (-1, 1, -2, 2, -3, 3)]
        counts = [n for n in counts if self._whole.fewest <= n <= self._whole.most][:4]
        scopes = [self._whole._replace(fewest=n, most=n) for n in counts]
        return [
            self._anneal(self._rng.permutation(best), share / len(scopes), _MILD, scope)
            for scope in scopes
        ]

    def _chosen(self, members: list[_Member]) -> list[_Member]:
        """Score exactly, and take the best of each count near the winner's before the rest."""
        exact = [_Member(m.layout, self._problem.exact_score(m.layout)) for m in members]
        for member in exact[:]:
            if member.score <= BROKEN and len(member.layout) > self._whole.fewest:
                # Off a grid, the search's prices are those of a spot nearby, and may be too low.
                fewer = member.layout[:-1]
                exact.append(_Member(fewer, self._problem.exact_score(fewer)))
        valid = self._distinct([member for member in exact if member.score > BROKEN])
        counts = [len(member.layout) for member in valid]
        leads = [n for n, c in enumerate(counts) if counts.index(c) == n and abs(c - counts[0]) < 3]
        order = [*leads, *(n for n in range(len(valid)) if n not in leads)]
        return [valid[n] for n in sorted(order[:_FINALISTS])]

    def _admit(self, member: _Member) -> None:
        self.members = self._distinct([*self.members, member])[:_POPULATION]

    def _distinct(self, members: list[_Member]) -> list[_Member]:
        """Rank layouts, without those that are much like a better one."""
        kept: list[_Member] = []
        for member in sorted(members, key=lambda member: -member.score):
            if not any(self._problem.are_alike(member.layout, each.layout) for each in kept):
                kept.append(member)
        return kept

    def _anneal(
        self, layout: Floats, share: float, hot: float, scope: Scope | None = None
    ) -> _Member:
        """Cool in stages, between which the clock is read."""
        scope, work = scope or self._whole, share * self._work
        for high, low, part in _stages(hot, work):
            if self.members and self._clock() > self._stop_s:
                self.was_cut_short = True
                return self._step(layout, scope, _COLD, _COLD, 0.0)
            member = self._step(layout, scope, high, low, part * work)
            layout = member.layout
            self._done += part * share
            best = max(each.score for each in [member, *self.members[:1]])
            self._on_progress(min(self._done, 1.0), self._problem.figure(best))
        return member

    def _step(self, layout: Floats, scope: Scope, hot: float, cold: float, work: float) -> _Member:
        p, start = self._problem, np.ascontiguousarray(layout)
        return _Member(*anneal(p.wakes, p.ground, p.goal, scope, start, hot, cold, work, self._rng))


def _stages(hot: float, work: float) -> Iterator[tuple[float, float, float]]:
    """Yield two temperatures and a share of the work. A layout takes its shape in the first 80 %."""
    for high, low, share in (
        (hot, hot / 5, 0.8),
        (hot / 5, _COLD, 0.15),
        (_COLD, _COLD / 100, 0.05),
    ):
        count = int(share * work / _WORK_BETWEEN_LOOKS) + 1
        for pair in pairwise(np.geomspace(high, low, count + 1)):
            yield *pair, share / count


def _work(problem: Problem) -> float:
    """Return the work that `seconds` buys, or less on a grid that has few layouts."""
    work = problem.keys.seconds * _WORK_A_SECOND
    if problem.ground.on_grid and problem.most < 30:
        cells, counts = len(problem.ground.spots_m), range(problem.most + 1)
        layouts = sum(layout_count(cells, n) * problem.new_kinds**n for n in counts)
        work = min(work, layouts * 1e6)
    return max(work, _LEAST_WORK)
