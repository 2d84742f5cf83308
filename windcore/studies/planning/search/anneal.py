"""Simulated annealing of one layout, held as rows of x, y and kind.

Each step lifts a turbine out, or takes a new one, tries it in several places and kinds, and
puts it down or leaves it out. Work is counted, in about nanoseconds, so no clock is needed.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from windcore.core.arrays import Floats, Ints
from windcore.studies.planning.search.ground import Ground, is_allowed, spot_near
from windcore.studies.planning.search.wakes import QuickWakes, Rotors, change_kw

# A layout that breaks a cap or is short of turbines scores below this, the more so the lower.
BROKEN = -1e15
_NEW_ODDS = 0.12
_KIND_ODDS = 0.2


class Goal(NamedTuple):
    """The score is `per_kw` × power − `per_eur` × investment, or else log(power / cost)."""

    is_ratio: bool
    per_kw: float
    per_eur: float
    # What one free turbine adds to a score that is no ratio. Temperatures are shares of it.
    unit: float
    # The cost of each number of turbines, where that stands in for the investment.
    cost_by_count: Floats
    # Kind that may be built × spot.
    turbine_eur: Floats
    network_eur_per_m: float
    fixed_eur: float
    max_eur: float
    max_rated_kw: float
    # For each kind.
    rated_kw: Floats
    clearance_m: Floats
    existing: Floats


class Scope(NamedTuple):
    """What one run may change."""

    fewest: int
    most: int
    # West, south, east and north. Turbines outside stay as they are.
    window_m: Floats
    spots_m: Floats


@njit(cache=True, error_model="numpy")
def score(goal: Goal, fewest: int, count: int, kw: float, rated_kw: float, eur: float) -> float:
    over = max(rated_kw / goal.max_rated_kw - 1, 0.0) + max(eur / goal.max_eur - 1, 0.0)
    if count < fewest or over > 1e-12:
        return BROKEN * (1 + max(fewest - count, 0) + over / (1 + over))
    if not goal.is_ratio:
        return goal.per_kw * kw - goal.per_eur * eur
    cost = goal.cost_by_count[count] if len(goal.cost_by_count) else eur
    return math.log(max(kw, 1e-9) / max(cost, 1e-9))


@njit(cache=True, error_model="numpy")
def anneal(
    wakes: QuickWakes,
    ground: Ground,
    goal: Goal,
    scope: Scope,
    start: Floats,
    hot: float,
    cold: float,
    work: float,
    rng: np.random.Generator,
) -> tuple[Floats, float]:
    """Return a layout and its score. Rows of `start` that do not fit are passed over."""
    old = len(goal.existing)
    size, directions = old + scope.most + 1, len(wakes.east)
    farm = Rotors(np.zeros((size, 3)), np.zeros((size, directions)), np.zeros((size, directions)))
    turbines = farm.turbines
    tree, links = np.zeros((size, 4)), np.zeros(size, np.int64)
    # Not literals, for each of which Numba would compile a function again.
    n, add, lift, keep, look = int(0.0), int(1.0), int(-1.0), bool(1.0), bool(0.0)
    done, kw, rated_kw, eur = 0, 0.0, 0.0, goal.fixed_eur
    for row in range(old + len(start)):
        for column in range(3):
            turbines[n, column] = (
                goal.existing[row, column] if row < old else start[row - old, column]
            )
        if row < old:
            change_kw(wakes, farm, n, add, keep)
            n += 1
        elif n - old < scope.most and _has_room(goal.clearance_m, turbines, n):
            gain_kw, spent = change_kw(wakes, farm, n, add, keep)
            kw, done = kw + gain_kw, done + spent
            rated_kw += goal.rated_kw[int(turbines[n, 2])]
            eur += _price_eur(ground, goal.turbine_eur, turbines, n)
            n += 1

    wired = goal.network_eur_per_m > 0
    while done < work:
        done += 10
        is_new = n == old or (n - old < scope.most and rng.random() < _NEW_ODDS)
        if not is_new:
            chosen = old + int(rng.random() * (n - old))
            if not _is_within(scope.window_m, turbines, chosen):
                continue
            n -= 1
            _swap(turbines, chosen, n)
            _swap(farm.squares, chosen, n)
            _swap(farm.power_kw, chosen, n)
            gain_kw, spent = change_kw(wakes, farm, n, lift, keep)
            kw, done = kw + gain_kw, done + spent
            rated_kw -= goal.rated_kw[int(turbines[n, 2])]
            eur -= _price_eur(ground, goal.turbine_eur, turbines, n)
            gain_kw = -gain_kw
        else:
            like = old + int(rng.random() * (n - old))
            turbines[n, 2], gain_kw = turbines[like, 2] if n > old else 0.0, 0.0
        count = n - old
        length_m = _span(turbines[old:n], tree, links) if wired else 0.0
        done += 100 + wired * count * (count + 10)
        heat = hot * (cold / hot) ** (done / work)
        slack = heat * (1 / (count + 1) if goal.is_ratio else goal.unit)

        held, x_m, y_m, kind = -np.inf, turbines[n, 0], turbines[n, 1], turbines[n, 2]
        for attempt in range(1 if is_new else 0, 9 + count // 12):
            if attempt:
                done += 120 + n // 2
                if not (
                    _propose(ground, goal, scope, turbines, n, held == -np.inf, heat, rng)
                    and (turbines[n, 0] != x_m or turbines[n, 1] != y_m or turbines[n, 2] != kind)
                    and _has_room(goal.clearance_m, turbines, n)
                ):
                    turbines[n, 0], turbines[n, 1], turbines[n, 2] = x_m, y_m, kind
                    continue
                gain_kw, spent = change_kw(wakes, farm, n, add, look)
                done += spent
            with_eur = eur + _price_eur(ground, goal.turbine_eur, turbines, n)
            if wired:
                joined_m = _joined_m(tree, links, count, turbines[n, 0], turbines[n, 1])
                with_eur += goal.network_eur_per_m * joined_m
                done += 5 * count
            with_kw = rated_kw + goal.rated_kw[int(turbines[n, 2])]
            tried = score(goal, scope.fewest, count + 1, kw + gain_kw, with_kw, with_eur)
            if tried >= held + slack * math.log(1 - rng.random()):
                held, x_m, y_m, kind = tried, turbines[n, 0], turbines[n, 1], turbines[n, 2]
            turbines[n, 0], turbines[n, 1], turbines[n, 2] = x_m, y_m, kind

        without_eur = eur + goal.network_eur_per_m * length_m
        without = score(goal, scope.fewest, count, kw, rated_kw, without_eur)
        if held >= without + slack * math.log(1 - rng.random()):
            gain_kw, spent = change_kw(wakes, farm, n, add, keep)
            kw, done = kw + gain_kw, done + spent
            rated_kw += goal.rated_kw[int(kind)]
            eur += _price_eur(ground, goal.turbine_eur, turbines, n)
            n += 1
    eur += goal.network_eur_per_m * _span(turbines[old:n], tree, links)
    return turbines[old:n], score(goal, scope.fewest, n - old, kw, rated_kw, eur)


@njit(cache=True, error_model="numpy")
def _propose(
    ground: Ground,
    goal: Goal,
    scope: Scope,
    turbines: Floats,
    n: int,
    must_jump: bool,
    heat: float,
    rng: np.random.Generator,
) -> bool:
    """Change row n at random, and return whether it stands on allowed land."""
    kinds = len(goal.turbine_eur)
    if kinds > 1 and rng.random() < _KIND_ODDS:
        turbines[n, 2] = int(rng.random() * kinds)
        if not must_jump and rng.random() < 0.7:
            return True
    if must_jump or rng.random() < (0.4 if ground.on_grid else 0.15):
        spot = int(rng.random() * len(scope.spots_m))
        turbines[n, 0], turbines[n, 1] = scope.spots_m[spot, 0], scope.spots_m[spot, 1]
        return True
    # Every scale of step is as likely, down to those too short to matter at this heat.
    clearance_m = goal.clearance_m[int(turbines[n, 2])]
    least_m = ground.cell_m if ground.on_grid else max(20 * heat * clearance_m, 2.0)
    most_m = max(1.5 * clearance_m, 2 * least_m)
    step_m = least_m * (most_m / least_m) ** rng.random()
    for axis in range(2):
        moved_m = turbines[n, axis] + step_m * (2 * rng.random() - 1)
        moved_m = min(max(moved_m, ground.bounds_m[axis]), ground.bounds_m[axis + 2])
        turbines[n, axis] = moved_m if ground.on_grid else np.rint(moved_m)
    if ground.on_grid:
        spot = spot_near(ground, turbines[n, 0], turbines[n, 1])
        turbines[n, 0], turbines[n, 1] = ground.spots_m[spot, 0], ground.spots_m[spot, 1]
    elif not is_allowed(ground, turbines[n, 0], turbines[n, 1]):
        return False
    return _is_within(scope.window_m, turbines, n)


@njit(cache=True, error_model="numpy")
def _is_within(window_m: Floats, turbines: Floats, n: int) -> bool:
    x_m, y_m = turbines[n, 0], turbines[n, 1]
    return bool((window_m[0] <= x_m <= window_m[2]) & (window_m[1] <= y_m <= window_m[3]))


@njit(cache=True, error_model="numpy")
def _has_room(clearance_m: Floats, turbines: Floats, n: int) -> bool:
    own_m = clearance_m[int(turbines[n, 2])]
    for other in range(n):
        east_m, north_m = turbines[n, 0] - turbines[other, 0], turbines[n, 1] - turbines[other, 1]
        # The allowance is for grids whose cell is the spacing.
        needed_m = max(own_m, clearance_m[int(turbines[other, 2])]) - 1e-7
        if east_m**2 + north_m**2 < needed_m**2:
            return False
    return True


@njit(cache=True, error_model="numpy")
def _price_eur(ground: Ground, turbine_eur: Floats, turbines: Floats, n: int) -> float:
    spot = spot_near(ground, turbines[n, 0], turbines[n, 1])
    return float(turbine_eur[int(turbines[n, 2]), spot])


@njit(cache=True, error_model="numpy")
def _swap(rows: Floats, a: int, b: int) -> None:
    for column in range(rows.shape[1]):
        rows[a, column], rows[b, column] = rows[b, column], rows[a, column]


def tree_m(layout: Floats) -> float:
    """Return the length of the shortest tree that joins a layout's turbines."""
    return _span(layout, np.zeros((len(layout), 4)), np.zeros(len(layout), np.int64))


@njit(cache=True, error_model="numpy")
def _span(layout: Floats, tree: Floats, links: Ints) -> float:
    """Fill `tree` with x, y and the distance to the earlier row in `links`, by Prim's method."""
    count, length_m = len(layout), 0.0
    for n in range(count):
        tree[n, 0], tree[n, 1], tree[n, 2] = layout[n, 0], layout[n, 1], np.inf
    for last in range(count - 1):
        closest, closest_m2 = last + 1, np.inf
        for n in range(last + 1, count):
            gap_m2 = (tree[n, 0] - tree[last, 0]) ** 2 + (tree[n, 1] - tree[last, 1]) ** 2
            if gap_m2 < tree[n, 2]:
                tree[n, 2], links[n] = gap_m2, last
            if tree[n, 2] < closest_m2:
                closest, closest_m2 = n, tree[n, 2]
        _swap(tree, last + 1, closest)
        links[last + 1], links[closest] = links[closest], links[last + 1]
        tree[last + 1, 2] = math.sqrt(closest_m2)
        length_m += tree[last + 1, 2]
    return length_m


@njit(cache=True, error_model="numpy")
def _joined_m(tree: Floats, links: Ints, count: int, x_m: float, y_m: float) -> float:
    """Return the shortest tree's length with one more point, in one pass from the leaves."""
    for n in range(count):
        tree[n, 3] = math.sqrt((tree[n, 0] - x_m) ** 2 + (tree[n, 1] - y_m) ** 2)
    length_m = 0.0
    for n in range(count - 1, 0, -1):
        # A branch keeps the shorter of its two ways out, and offers the other to its parent.
        length_m += min(tree[n, 2], tree[n, 3])
        tree[links[n], 3] = min(tree[links[n], 3], max(tree[n, 2], tree[n, 3]))
    return float(length_m + tree[0, 3]) if count else 0.0
