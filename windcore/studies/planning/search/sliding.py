"""Descents on a site's own objective, from any start to a layout that keeps every rule."""

import numpy as np
from numba import njit
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist

from windcore.core.arrays import Floats, Ints
from windcore.studies.planning.model import Land
from windcore.studies.planning.search.anneal import score, tree_m
from windcore.studies.planning.search.descent import Pulls, descend
from windcore.studies.planning.search.outline import MARGIN_M, bring_inside, outline_of
from windcore.studies.planning.search.problem import LayoutProblem
from windcore.studies.planning.search.wakes import QuickWakes, Rotors, change_kw

_MOST_LOOKS = 400
# Of a free turbine's power: a descent ends when its steps gain less.
_ENOUGH = 1e-5
# A soft spring costs a free turbine's power when pressed by a rotor's diameter.
_STIFFENINGS = 30.0, 1e3, 3e4
_INWARDS_M = MARGIN_M * np.array([1, 1, -1, -1])
_NO_LINKS = np.empty((0, 2), np.int64)


class Slider:
    """A layout here is rows of x, y and kind, for the new turbines alone."""

    def __init__(self, problem: LayoutProblem, land: Land) -> None:
        self._problem, self._goal, self._land = problem, problem.goal, land
        self.outline, self.work = outline_of(land), 0.0
        self._alone_kw = problem.wakes.table_kw[: problem.new_kinds, :, 0].sum(axis=1)
        self._free_kw = float(self._alone_kw.max())
        self._spring_kw_m2 = self._free_kw / float(problem.kinds.diameter_m.max()) ** 2
        self._looks, self._link_kw_m, self._before_kw = _MOST_LOOKS, 0.0, 0.0
        edges_m = problem.wakes.x_edges_m, problem.wakes.y_edges_m
        self._lines_m = [np.concatenate([[-np.inf], each, [np.inf]]) for each in edges_m]
        # The first calls may compile.
        nothing = np.empty((0, 3))
        self._before_kw = self._descend(nothing, looks=1)[1]
        self.added_kw(nothing, nothing)
        bring_inside(self.outline, np.empty((0, 2)))

    def work_of_a_look(self, layout: Floats) -> float:
        """Return the work of finding a layout's power and slopes once."""
        began = self.work
        self._descend(layout, looks=1)
        return self.work - began

    def prepare(self, layout: Floats, descent_work: float) -> None:
        """For layouts like this one, limit a descent, and price roads and cables in power."""
        goal = self._goal
        self._looks = int(np.clip(descent_work / self.work_of_a_look(layout), 2, _MOST_LOOKS))
        if goal.is_ratio:
            kw_per_eur = self._descend(layout, looks=1)[1] / max(self._investment_eur(layout), 1)
            kw_per_eur *= not len(goal.cost_by_count)
        else:
            kw_per_eur = goal.per_eur / goal.per_kw
        self._link_kw_m = float(goal.network_eur_per_m * kw_per_eur)

    def least_gain(self, layout: Floats) -> float:
        """Return the gain in score below which two descents have found the same optimum."""
        return 10 * _ENOUGH * (1 / len(layout) if self._goal.is_ratio else self._goal.unit)

    def score(self, layout: Floats) -> float:
        """Return the search's quick score, less what the soft springs cost."""
        return self._score(*self._descend(layout, looks=1))

    def slid(self, layout: Floats, widening: float) -> tuple[Floats, float]:
        """Return the nearest optimum under soft springs, and its score."""
        if widening > 1:
            layout = self._descend(layout, widening=widening, looks=_MOST_LOOKS // 10)[0]
        layout, kw = self._descend(layout)
        return layout, self._score(layout, kw)

    def settled(self, layout: Floats) -> tuple[Floats, float] | None:
        """Stiffen the springs until the rules hold to the centimetre, if they can."""
        for stiffening in _STIFFENINGS:
            layout, kw = self._descend(layout, stiffening)
            if self._keeps_rules(rounded := layout.round(2)):
                return rounded, self._score(rounded, kw)
        return None

    def efficiencies(self, layout: Floats) -> Floats:
        """Return each turbine's mean power, over what its kind makes alone in typical wind."""
        power_kw = self._farm(layout, layout[:0])[0].power_kw[len(self._goal.existing) : -1]
        return np.asarray(power_kw.sum(axis=1) / self._alone_kw[layout[:, 2].astype(int)].clip(1))

    def added_kw(self, layout: Floats, offered: Floats) -> Floats:
        """Return the mean power that each offered row would add to a layout."""
        return self._farm(layout, offered)[1]

    def _farm(self, layout: Floats, offered: Floats) -> tuple[Rotors, Floats]:
        rows, wakes = np.vstack([self._goal.existing, layout, offered]), self._problem.wakes
        count = len(rows) - len(offered)
        size = count + 1, len(wakes.east)
        farm = Rotors(np.zeros((count + 1, 3)), np.zeros(size), np.zeros(size))
        kw, work = _changes_kw(wakes, farm, rows, count)
        self.work += work + 1e5
        return farm, kw[count:]

    def _descend(
        self,
        layout: Floats,
        stiffening: float = 1.0,
        widening: float = 1.0,
        looks: int = _MOST_LOOKS,
    ) -> tuple[Floats, float]:
        """Return a moved copy, and the mean power that it adds, less the springs' cost."""
        goal, old, links = self._goal, len(self._goal.existing), _NO_LINKS
        rows = np.vstack([goal.existing, layout])
        if self._link_kw_m and looks > 1:
            tree = minimum_spanning_tree(cdist(layout[:, :2], layout[:, :2]))
            links = np.column_stack(tree.nonzero()).astype(np.int64) + old
            self.work += 3e5 + 100 * len(layout) ** 2
        clearance_m = goal.clearance_m[rows[:, 2].astype(int)] + MARGIN_M
        cells, boxes_m = self._cells(rows)
        spring_kw_m2 = stiffening * self._spring_kw_m2
        pulls = Pulls(old, clearance_m, cells, boxes_m, spring_kw_m2, links, self._link_kw_m)
        enough_kw = _ENOUGH * self._free_kw / stiffening
        wakes, looks = self._problem.wakes, min(looks, self._looks)
        kw, work = descend(wakes, self.outline, pulls, rows, widening, looks, enough_kw)
        self.work += work + 5e4
        rows[:, :2] = rows[:, :2].clip(boxes_m[:, :2], boxes_m[:, 2:])
        return rows[old:], kw - self._before_kw

    def _cells(self, rows: Floats) -> tuple[Ints, Floats]:
        """Return each row's cell of the resource grid, and its box. Without a grid there is one."""
        x_m, y_m = self._lines_m
        column, row = x_m.searchsorted(rows[:, 0], "right"), y_m.searchsorted(rows[:, 1], "right")
        boxes_m = np.column_stack([x_m[column - 1], y_m[row - 1], x_m[column], y_m[row]])
        return (column - 1) * (len(y_m) - 1) + row - 1, boxes_m + _INWARDS_M

    def _score(self, layout: Floats, kw: float) -> float:
        rated_kw = self._goal.rated_kw[layout[:, 2].astype(int)].sum()
        return score(self._goal, 0, len(layout), kw, rated_kw, self._investment_eur(layout))

    def _investment_eur(self, layout: Floats) -> float:
        goal, ground = self._goal, self._problem.ground
        cells = ((layout[:, :2] - ground.bounds_m[:2]) / ground.cell_m).astype(int)
        spots = ground.nearest[*cells.clip(0, np.subtract(ground.nearest.shape, 1)).T]
        eur = goal.fixed_eur + goal.turbine_eur[layout[:, 2].astype(int), spots].sum()
        return float(eur + (goal.network_eur_per_m and goal.network_eur_per_m * tree_m(layout)))

    def _keeps_rules(self, layout: Floats) -> bool:
        rows = np.vstack([layout, self._goal.existing])
        clearance_m = self._goal.clearance_m[rows[:, 2].astype(int)]
        needed_m = np.maximum.outer(clearance_m[: len(layout)], clearance_m)
        np.fill_diagonal(needed_m, 0)
        is_apart = (cdist(layout[:, :2], rows[:, :2]) >= needed_m).all()
        return bool(is_apart and self._land.allows(layout[:, 0], layout[:, 1]).all())


@njit(cache=True, error_model="numpy")
def _changes_kw(wakes: QuickWakes, farm: Rotors, rows: Floats, count: int) -> tuple[Floats, int]:
    """Put the first `count` rows in a farm, and return what each row adds to those there."""
    kw, work = np.zeros(len(rows)), 0
    for row in range(len(rows)):
        n = min(row, count)
        for column in range(3):
            farm.turbines[n, column] = rows[row, column]
        kw[row], spent = change_kw(wakes, farm, n, int(1.0), row < count)
        work += spent
    return kw, work
