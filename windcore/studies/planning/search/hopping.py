"""A layout's best positions under Gaussian wakes: descents from lattices, then hops between optima.

The count and the kinds stay as they are. Work is counted as in annealing, so a seed repeats.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from windcore.core.arrays import Floats
from windcore.core.errors import InputError
from windcore.studies.planning.energy import GAUSSIAN
from windcore.studies.planning.model import Land
from windcore.studies.planning.search.lattices import Lattices
from windcore.studies.planning.search.problem import LayoutProblem
from windcore.studies.planning.search.sliding import Slider

_LATTICE_SHARE = 0.4
_SCREENED = 40
# How many optima hop in each round. The rounds share the rest of the work.
_ROUNDS = 16, 6, 2
_SPOTS_TRIED = 300
_LEAST_LOOKS = 600
# Of the work, for one descent, during which the clock is not read.
_DESCENT_SHARE = 0.1


class Optimum(NamedTuple):
    layout: Floats
    score: float
    # Its score with soft springs, which a trial must pass to be worth settling.
    soft: float
    # Of the lattice that it came from.
    shape: Floats | None = None


class Hopping:
    def __init__(self, problem: LayoutProblem, land: Land) -> None:
        self._problem, self._rng = problem, np.random.default_rng(problem.keys.seed)
        self._slider = Slider(problem, land)
        self._lattices = Lattices(land, self._slider.outline)
        self._optima: list[Optimum] = []

    def can_afford(self, layout: Floats, work: float) -> bool:
        """Return whether the work is enough to bring a layout of this size to rest."""
        return work >= _LEAST_LOOKS * self._slider.work_of_a_look(layout)

    def improved(
        self, layouts: list[Floats], work: float, goes_on: Callable[[float], bool]
    ) -> list[Floats]:
        """Return the layouts at their nearest optima, and the best optima for the first's turbines.

        `goes_on` gets the share of the work done, and says whether there is time for more.
        """
        slider, began = self._slider, self._slider.work

        def is_before(share: float) -> bool:
            done = (slider.work - began) / work
            return done < share and goes_on(done)

        slider.prepare(layouts[0], _DESCENT_SHARE * work)
        nearest = [self._optimum(each, -np.inf) for each in layouts if is_before(1.0)]
        self._optima = [each for each in nearest[:1] if each]
        while is_before(_LATTICE_SHARE):
            self._try_lattices(layouts[0][:, 2])
        for number, size in enumerate(_ROUNDS, start=1):
            optima, turn = self._optima[:size], 0
            until = _LATTICE_SHARE + (1 - _LATTICE_SHARE) * number / len(_ROUNDS)
            while optima and is_before(until):
                optima[turn] = self._hop(optima[turn])
                turn = (turn + 1) % len(optima)
            self._admit(optima)
        return [each.layout for each in (*self._optima[: _ROUNDS[1]], *nearest) if each]

    def _optimum(self, start: Floats, to_pass: float, widening: float = 1.0) -> Optimum | None:
        layout, soft = self._slider.slid(start, widening)
        if soft <= to_pass + self._slider.least_gain(layout):
            return None
        settled = self._slider.settled(layout)
        return settled and Optimum(*settled, soft)

    def _try_lattices(self, kinds: Floats) -> None:
        """Descend from the best of some lattices: new ones, or ones much like a good one."""
        rng, optima = self._rng, self._optima
        shapes = rng.random((_SCREENED, Lattices.SHAPE))
        good = [each.shape for each in optima if each.shape is not None]
        if good and rng.random() < 0.5:
            near = (good[rng.integers(len(good))] + rng.normal(0, 0.01, shapes.shape)) % 1
            shapes = np.where(rng.random(shapes.shape) < 0.3, shapes, near)[: _SCREENED // 4]
        kinds = rng.permutation(kinds)
        starts = [np.c_[self._lattices.points_m(len(kinds), shape), kinds] for shape in shapes]
        self._slider.work += len(starts) * (5e4 + 700 * len(kinds))
        best = int(np.argmax([self._slider.score(start) for start in starts]))
        to_pass = optima[-1].soft if len(optima) == _ROUNDS[0] else -np.inf
        if found := self._optimum(starts[best], to_pass):
            self._admit([found._replace(shape=shapes[best])])

    def _hop(self, optimum: Optimum) -> Optimum:
        """Disturb an optimum and descend again. Return the better of the two."""
        rng, layout, widening = self._rng, optimum.layout.copy(), 1.0
        if rng.random() < 0.2:
            shake_m = rng.uniform(0.1, 0.5) * self._problem.goal.clearance_m.min()
            layout[:, :2] += rng.normal(0, shake_m, (len(layout), 2))
        else:
            for _ in range(rng.integers(1, 4)):
                layout = self._relocated(layout)
            widening = rng.uniform(1.2, 2) if rng.random() < 0.2 else 1.0
        found = self._optimum(layout, optimum.soft, widening)
        return found if found and found.score > optimum.score else optimum

    def _relocated(self, layout: Floats) -> Floats:
        """Move a turbine, most likely a weak one, to the best of some free spots."""
        rng, p = self._rng, self._problem
        weakest = self._slider.efficiencies(layout).argsort()
        moved = weakest[int(len(layout) * rng.random() ** 2)]
        spots_m = rng.choice(p.ground.spots_m, _SPOTS_TRIED)
        standing = np.vstack([p.goal.existing, layout])
        # Its own place is not free, or it would mostly go back there.
        is_free = cdist(spots_m, standing[:, :2]) >= p.goal.clearance_m[standing[:, 2].astype(int)]
        offered = np.insert(spots_m[is_free.all(axis=1)], 2, layout[moved, 2], axis=1)
        if not len(offered):
            return layout
        others = np.delete(layout, moved, axis=0)
        return np.vstack([others, offered[self._slider.added_kw(others, offered).argmax()]])

    def _admit(self, found: list[Optimum]) -> None:
        """Keep the best optima, without those that are much like a better one."""
        for new in found:
            alike = [self._problem.are_alike(new.layout, each.layout) for each in self._optima]
            self._slider.work += len(alike) * 1e5
            twins = [each for each, same in zip(self._optima, alike, strict=True) if same]
            if all(new.score > each.score for each in twins):
                rest = [each for each, same in zip(self._optima, alike, strict=True) if not same]
                self._optima = sorted([new, *rest], key=lambda each: -each.score)[: _ROUNDS[0]]


def hopping_on(problem: LayoutProblem, land: Land) -> Hopping | None:
    """Return the search by slopes, where turbines can slide and more power is better."""
    if problem.wakes.form != GAUSSIAN or problem.ground.on_grid or problem.goal.per_kw <= 0:
        return None
    try:
        return Hopping(problem, land)
    except InputError:
        # The land is too thin to keep a margin from its edge.
        return None
