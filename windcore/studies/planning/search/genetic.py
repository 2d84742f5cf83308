"""A genetic algorithm whose every member is annealed.

Each phase gets a share of a fixed amount of work, so a seed always gives the same layouts.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from windcore.core.arrays import Floats
from windcore.studies.planning.search.anneal import BROKEN, Scope, anneal
from windcore.studies.planning.search.crowd import squeeze
from windcore.studies.planning.search.ground import layout_count
from windcore.studies.planning.search.hopping import Hopping
from windcore.studies.planning.search.problem import LayoutProblem

# About half of what one core of the benchmarks' machine does in a second.
_WORK_A_SECOND = 2.8e8
_WORK_BETWEEN_LOOKS = 1e8
_LEAST_WORK = 2e7
_FINALISTS = 8
_POPULATION = 8
_CHILDREN = 24
_MOST_COUNTS = 20
_LARGE_FARM_TURBINES = 60
_PART_DIAMETERS = 40
_PART_TURBINES = 30
_HOPPING_SHARE = 0.5
# Temperatures, as shares of what one turbine earns.
_HOT, _WARM, _MILD, _COLD = 0.012, 0.0065, 0.002, 0.00005


class Member(NamedTuple):
    layout: Floats
    score: float


class Evolution:
    def __init__(
        self,
        problem: LayoutProblem,
        hopping: Hopping | None,
        on_progress: Callable[[float], None],
        clock: Callable[[], float],
        limit_s: float,
    ) -> None:
        self._problem, self._on_progress, self._clock = problem, on_progress, clock
        self._rng = np.random.default_rng(problem.keys.seed)
        self._spots_m = problem.ground.spots_m
        everywhere_m = np.array([-np.inf, -np.inf, np.inf, np.inf])
        self._whole = Scope(problem.keys.min_turbines, problem.most, everywhere_m, self._spots_m)
        self._work, self._done = _work(problem), 0.0
        # What annealing gets of each share, once the rest is set aside for hopping.
        self._hopping, self._annealed = hopping, 1.0
        self.members: list[Member] = []
        self._counts_tried: set[int] = set()
        self.was_cut_short = False
        # The first calls may compile, which is no part of the search's time.
        self._step(np.empty((0, 3)), self._whole, _COLD, _COLD, 0.0)
        self._squeeze(np.empty((0, 3)), 0.0)
        self._began_s, self.took_s = clock(), 0.0
        self._limit_s = 0.95 * limit_s

    def finalists(self) -> list[Member]:
        # With a fixed count, the other counts' share goes to the long run.
        spare = 0.1 * (self._whole.fewest == self._whole.most)
        self._scout(0.06)
        spare -= self._crowd(0.2)
        hopping_share = self._set_aside_for_hopping()
        if len(self.members[0].layout) > _LARGE_FARM_TURBINES:
            self._admit(self._anneal(self.members[0].layout, 0.58 + spare, _WARM))
            self._improve_by_parts(0.2)
        else:
            for _ in range(_POPULATION):
                self._admit(self._anneal(self._random_layout(), 0.16 / _POPULATION, _HOT))
            # One slow cooling finds an order across the whole farm that no quick one does.
            self._admit(self._anneal(self.members[0].layout, 0.42 + spare, _WARM))
            for _ in range(_CHILDREN):
                self._admit(self._anneal(self._child(), 0.2 / _CHILDREN, _WARM))
        self._admit(self._anneal(self.members[0].layout, 0.06, _MILD))
        ranked = self._exact([*self.members[:_FINALISTS], *self._other_counts(0.1)])
        ranked = self._follow_the_winner(ranked, 0.025)
        if self._hopping and hopping_share and ranked:
            ranked = self._hop(self._hopping, ranked, hopping_share)
        self.took_s = self._clock() - self._began_s
        return _chosen(ranked)

    def _set_aside_for_hopping(self) -> float:
        """Return its share of the work: none where annealing needs it all, or would do more."""
        best, share = self.members[0], _HOPPING_SHARE * (1 - self._done)
        if not self._hopping or best.score <= BROKEN:
            return 0.0
        if not self._hopping.can_afford(best.layout, share * self._work):
            return 0.0
        self._annealed = 1 - _HOPPING_SHARE
        return share

    def _hop(self, hopping: Hopping, ranked: list[Member], share: float) -> list[Member]:
        """Move the finalists by slopes. A moved layout must beat the others by its exact score."""

        def goes_on(done: float) -> bool:
            self._on_progress(min(self._done + done * share, 1.0))
            return not self._is_late()

        layouts = [member.layout for member in _chosen(ranked)]
        moved = hopping.improved(layouts, share * self._work, goes_on)
        return self._distinct([*ranked, *self._exact([Member(each, 0.0) for each in moved])])

    def _scout(self, share: float) -> None:
        """Try each type alone: under a cap, no move of one turbine leads from one to another."""
        types = np.unique(self._problem.kinds.machine[: self._problem.new_kinds])
        for machine in types:
            start = self._of_type(self._random_layout(), machine)
            self._admit(self._anneal(start, share / len(types), _HOT))
        if len(self.members[0].layout) < self._whole.fewest:
            for rows in self._problem.packings():
                self._admit(self._anneal(rows, share / 16, _MILD))

    def _crowd(self, share: float) -> float:
        """While the land is full and one more turbine pays, make room. Return the share used."""
        p, layout, began = self._problem, self.members[0].layout, self._done
        if p.ground.on_grid or not len(layout):
            return 0.0
        kind = np.bincount(layout[:, 2].astype(int)).argmax()
        layout = layout[layout[:, 2] == kind]
        while len(layout) < p.most and self._done < began + share and not self._is_late():
            standing = np.vstack([p.goal.existing, layout])
            away_m = KDTree(standing[:, :2]).query(self._spots_m)[0]
            if away_m.max() > 1.2 * p.goal.clearance_m[kind]:
                break
            rows = np.vstack([standing, [*self._spots_m[away_m.argmax()], kind]])
            fits, work = self._squeeze(rows, share / 10 * self._work)
            self._done += work / self._work
            if fits:
                layout = rows[len(p.goal.existing) :]
                member = self._anneal(layout, share / 40, _MILD)
                self._admit(member)
                if len(member.layout) < len(layout):
                    break
        return self._done - began

    def _squeeze(self, rows: Floats, work: float) -> tuple[bool, float]:
        p, work = self._problem, min(work, 3 * _WORK_BETWEEN_LOOKS)
        return squeeze(p.ground, p.goal.clearance_m, rows, len(p.goal.existing), work, self._rng)

    def _is_late(self) -> bool:
        if self.members and self._clock() - self._began_s > self._limit_s:
            self.was_cut_short = True
        return self.was_cut_short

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

    def _other_counts(self, share: float) -> list[Member]:
        best = self.members[0].layout
        counts = [len(best) + more for more in (-1, 1, -2, 2, -3, 3)]
        counts = [n for n in counts if self._whole.fewest <= n <= self._whole.most][:4]
        return [self._recounted(best, n, share / len(counts)) for n in counts]

    def _follow_the_winner(self, ranked: list[Member], share_each: float) -> list[Member]:
        """Where another count has won, try one turbine fewer and one more than that, and so on."""
        while ranked and len(self._counts_tried) < _MOST_COUNTS and not self.was_cut_short:
            best = ranked[0].layout
            counts = {len(best) - 1, len(best) + 1} - self._counts_tried
            counts = {n for n in counts if self._whole.fewest <= n <= self._whole.most}
            if not counts:
                break
            tried = [self._recounted(best, n, share_each) for n in sorted(counts)]
            ranked = self._distinct([*ranked, *self._exact(tried)])
        return ranked

    def _recounted(self, layout: Floats, count: int, share: float) -> Member:
        self._counts_tried.add(count)
        scope = self._whole._replace(fewest=count, most=count)
        start = self._rng.permutation(layout)
        if 0 < len(layout) < count:
            # Offer every spot, since a short annealing may never come upon a gap by chance.
            kinds = self._rng.choice(layout[:, 2], len(self._spots_m))
            offered = np.column_stack([self._rng.permutation(self._spots_m), kinds])
            start = np.vstack([start, offered])
        return self._anneal(start, share, _MILD, scope)

    def _exact(self, members: list[Member]) -> list[Member]:
        """Rank the valid layouts by their exact score, which is no part of the search's time."""
        began_s = self._clock()
        exact = [Member(m.layout, self._problem.exact_score(m.layout)) for m in members]
        for member in exact[:]:
            if member.score <= BROKEN and len(member.layout) > self._whole.fewest:
                # Off a grid, the search's prices are those of a spot nearby, and may be too low.
                fewer = member.layout[:-1]
                exact.append(Member(fewer, self._problem.exact_score(fewer)))
        self._began_s += self._clock() - began_s
        return self._distinct([member for member in exact if member.score > BROKEN])

    def _admit(self, member: Member) -> None:
        self.members = self._distinct([*self.members, member])[:_POPULATION]

    def _distinct(self, members: list[Member]) -> list[Member]:
        """Rank layouts, without those that are much like a better one."""
        kept: list[Member] = []
        for member in sorted(members, key=lambda member: -member.score):
            if not any(self._problem.are_alike(member.layout, each.layout) for each in kept):
                kept.append(member)
        return kept

    def _anneal(
        self, layout: Floats, share: float, hot: float, scope: Scope | None = None
    ) -> Member:
        """Cool in stages, between which the clock is read."""
        share *= self._annealed
        scope, work = scope or self._whole, share * self._work
        for high, low, part in _stages(hot, work):
            if self._is_late():
                return self._step(layout, scope, _COLD, _COLD, 0.0)
            member = self._step(layout, scope, high, low, part * work)
            layout = member.layout
            self._done += part * share
            self._on_progress(min(self._done, 1.0))
        return member

    def _step(self, layout: Floats, scope: Scope, hot: float, cold: float, work: float) -> Member:
        p, start = self._problem, np.ascontiguousarray(layout)
        return Member(*anneal(p.wakes, p.ground, p.goal, scope, start, hot, cold, work, self._rng))


def _chosen(ranked: list[Member]) -> list[Member]:
    """Take the best of each count near the winner's before the rest."""
    counts = [len(member.layout) for member in ranked]
    leads = [n for n, c in enumerate(counts) if counts.index(c) == n and abs(c - counts[0]) < 3]
    order = [*leads, *(n for n in range(len(ranked)) if n not in leads)]
    return [ranked[n] for n in sorted(order[:_FINALISTS])]


def _stages(hot: float, work: float) -> Iterator[tuple[float, float, float]]:
    """Yield two temperatures and a share of the work. Most goes where a layout takes shape."""
    heats = hot, hot / 2.3, hot / 12, _COLD / 10
    for (high, low), share in zip(pairwise(heats), (0.6, 0.25, 0.15), strict=True):
        count = int(share * work / _WORK_BETWEEN_LOOKS) + 1
        for pair in pairwise(np.geomspace(high, low, count + 1)):
            yield *pair, share / count


def _work(problem: LayoutProblem) -> float:
    """Return the work that `seconds` buys, or less on a grid that has few layouts."""
    work = problem.keys.seconds * _WORK_A_SECOND
    if problem.ground.on_grid and problem.most < 30:
        cells, counts = len(problem.ground.spots_m), range(problem.most + 1)
        layouts = sum(layout_count(cells, n) * problem.new_kinds**n for n in counts)
        work = min(work, layouts * 1e6)
    return max(work, _LEAST_WORK)
