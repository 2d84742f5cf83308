"""A farm's mean power, kept up to date as single turbines come and go.

Squared deficits add pair by pair, so one turbine's effect costs one pass over the others. To
keep that pass short, directions are merged and speeds are summed beforehand: each kind of
turbine (a type at a hub height) casts the wake of its typical Ct, and a table gives its mean
power from each direction against that wake's deficit. On a resource grid, each cell scales that
table so that a lone turbine has the power of the cell's own rose.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numba import njit

from windcore.core.arrays import Floats, Ints, ratio
from windcore.physics.wakes import felt_radius_m
from windcore.studies.planning.energy import (
    ABREAST_M,
    FORMS,
    GAUSSIAN,
    deficit,
    felt_share,
    wake_start,
)
from windcore.studies.planning.model import Placement, WakeRules
from windcore.studies.planning.search.places import cell_at, cells_of, in_each_cell
from windcore.studies.planning.wind.rose import Climate

_DEFICIT_STEPS = 256
_BEARING_STEPS = 256
_TYPICAL_GAP_DIAMETERS = 6
_REACH_DIAMETERS = 80
# Farther from its axis, a Gaussian wake is under 0.3 % of its depth.
_REACH_SIGMAS = 3.5


class QuickWakes(NamedTuple):
    # For each direction, clockwise from north.
    east: Floats
    north: Floats
    bearing: Floats
    # The first direction at or after each step of bearing.
    first_direction: Ints
    # For each kind.
    height_m: Floats
    felt_m: Floats
    start_m: Floats
    strength: Floats
    # Kind × direction × deficit, weighted by how often the wind comes from there.
    table_kw: Floats
    growth: float
    form: int
    reach_m: float
    # Empty without a resource grid: its `Cells`, and kind × cell × direction, factors on the table.
    x_edges_m: Floats = np.empty(0)
    y_edges_m: Floats = np.empty(0)
    gain: Floats = np.empty((0, 0, 0))


class Rotors(NamedTuple):
    """Room for a layout. Its turbines fill the first rows."""

    # Rows of x, y and kind.
    turbines: Floats
    # Turbine × direction.
    squares: Floats
    power_kw: Floats


def quick_wakes(
    kinds: Placement, climate: Climate, rules: WakeRules, bounds_m: Floats | None = None
) -> QuickWakes:
    """`bounds_m` are the west, south, east and north of the part of a grid that matters."""
    cells = cells_of(climate, bounds_m) if climate.local else None
    if cells:
        climate = replace(climate, weight=climate.weight_over(cells.x_m, cells.y_m))
    direction_deg, weight, member = _merged(climate, rules.growth)
    east, north = np.sin(np.radians(direction_deg)), np.cos(np.radians(direction_deg))
    bearing = np.array([_bearing(*towards) for towards in zip(east, north, strict=True)])
    order = np.argsort(bearing)
    each = [_kind(kinds, k, climate, weight[order], rules) for k in range(len(kinds))]
    start_m, strength, table_kw = map(np.array, zip(*each, strict=True))
    wakes = QuickWakes(
        east[order],
        north[order],
        bearing[order],
        np.searchsorted(bearing[order], np.arange(4 * _BEARING_STEPS + 1) / _BEARING_STEPS),
        kinds.hub_height_m,
        felt_radius_m(rules.model, rules.partial_overlap, kinds.diameter_m / 2),
        start_m,
        strength,
        table_kw,
        float(rules.growth),
        FORMS[rules.model],
        float(_REACH_DIAMETERS * kinds.diameter_m.max()),
    )
    if cells is None:
        return wakes
    free_ms = climate.shear.factor(kinds.hub_height_m)[:, None] * climate.speed_ms
    density_kg_m3, curves = np.asarray(climate.density_kg_m3), [m.curve for m in kinds.machines]
    free_kw = [curves[m].power_kw(free_ms[k], density_kg_m3) for k, m in enumerate(kinds.machine)]
    own_kw = in_each_cell(climate, cells, member[order], np.array(free_kw))
    gain = np.nan_to_num(ratio(own_kw, table_kw[:, None, :, 0]))
    return wakes._replace(x_edges_m=cells.x_edges_m, y_edges_m=cells.y_edges_m, gain=gain)


def _merged(climate: Climate, growth: float) -> tuple[Floats, Floats, Floats]:
    """Merge directions to about half a far wake's angle, so that none can fall between two.

    Return them, their weights, and which of the climate's directions are in each.
    """
    step_deg = np.clip(round(math.degrees(math.atan(growth))), 1, 5)
    blows = climate.weight.sum(axis=1) > 0
    direction_deg = climate.direction_deg[blows] % 360
    sectors = direction_deg // step_deg
    member = (np.unique(sectors)[:, None] == sectors).astype(float)
    of_all = np.zeros((len(member), len(blows)))
    of_all[:, blows] = member
    return member @ direction_deg / member.sum(axis=1), member @ climate.weight[blows], of_all


def _kind(
    kinds: Placement, k: int, climate: Climate, weight: Floats, rules: WakeRules
) -> tuple[float, float, Floats]:
    machine = kinds.machines[kinds.machine[k]]
    free_ms = climate.speed_ms * climate.shear.factor(kinds.hub_height_m[k])
    density_kg_m3 = np.asarray(climate.density_kg_m3)
    thrust = machine.thrust.at(free_ms)
    # The typical Ct is that of the speeds at which a wake costs energy.
    lost_kw = np.subtract(*(machine.curve.power_kw(s * free_ms, density_kg_m3) for s in (1, 0.9)))
    matters = weight.sum(axis=0) * np.maximum(lost_kw, 1e-9)
    thrust = np.append(thrust, matters @ thrust / matters.sum())
    start_m, strength = wake_start(rules.model, np.asarray(machine.rotor_diameter_m / 2), thrust)
    wider_m = rules.growth * _TYPICAL_GAP_DIAMETERS * machine.rotor_diameter_m
    wakes, form = zip(strength, start_m, strict=True), FORMS[rules.model]
    deficits = np.array([deficit(each, m, m + wider_m, form) for each, m in wakes])
    depth = deficits[:-1] / max(deficits[-1], 1e-9)
    left = np.maximum(1 - depth[:, None] * np.arange(_DEFICIT_STEPS + 2) / _DEFICIT_STEPS, 0)
    waked_kw = machine.curve.power_kw(free_ms[:, None] * left, density_kg_m3)
    return start_m[-1], strength[-1], weight @ waked_kw


@njit(cache=True, error_model="numpy")
def _bearing(east: float, north: float) -> float:
    """Return a number from 0 to 4 that rises with the compass angle, without an arctangent."""
    lean = east / (abs(east) + abs(north))
    if north < 0:
        return 2 - lean
    return lean if lean >= 0 else 4 + lean


@njit(cache=True, error_model="numpy", inline="always")
def _mean_kw(table_kw: Floats, kind: int, direction: int, squares: float) -> float:
    steps = math.sqrt(min(max(squares, 0.0), 1.0)) * _DEFICIT_STEPS
    step = int(steps)
    low_kw = table_kw[kind, direction, step]
    return float(low_kw + (steps - step) * (table_kw[kind, direction, step + 1] - low_kw))


@njit(cache=True, error_model="numpy")
def change_kw(w: QuickWakes, farm: Rotors, n: int, sign: int, keep: bool) -> tuple[float, int]:
    """Return what turbine n adds to those before it (sign 1), or what its going does (−1).

    The others' rows change only with `keep`. The second figure is the work done.
    """
    turbines, squares, power_kw = farm
    directions, kind = len(w.east), int(turbines[n, 2])
    total_kw, work = 0.0, 40 + 3 * directions + n
    widths = _REACH_SIGMAS if w.form == GAUSSIAN else 1.0
    is_local, cell = len(w.gain) > 0, 0
    if sign > 0:
        for d in range(directions):
            squares[n, d] = 0.0
    for other in range(n):
        east_m, north_m = turbines[n, 0] - turbines[other, 0], turbines[n, 1] - turbines[other, 1]
        if not 0 < east_m**2 + north_m**2 < w.reach_m**2:
            continue
        source, waked = kind, int(turbines[other, 2])
        rise_m2 = (w.height_m[source] - w.height_m[waked]) ** 2
        bearing = _bearing(east_m, north_m)
        if is_local:
            cell = cell_at(w.x_edges_m, w.y_edges_m, turbines[other, 0], turbines[other, 1])
            work += 30
        # First its wake on the other, then the other's on it.
        for side in range(2 if sign > 0 else 1):
            first = w.first_direction[int(bearing * _BEARING_STEPS)]
            while first < directions and w.bearing[first] < bearing:
                first += 1
            # Turn each way from the line between them, until the wake misses.
            d, turn, hits = first if first < directions else 0, 1, 0
            while hits < directions:
                behind_m = east_m * w.east[d] + north_m * w.north[d]
                apart_m2 = (east_m * w.north[d] - north_m * w.east[d]) ** 2 + rise_m2
                wake_m = w.start_m[source] + w.growth * behind_m
                if behind_m >= ABREAST_M and apart_m2 <= (widths * wake_m + w.felt_m[waked]) ** 2:
                    hits += 1
                    square = deficit(w.strength[source], w.start_m[source], wake_m, w.form) ** 2
                    if w.felt_m[waked] > 0 or w.form == GAUSSIAN:
                        square *= felt_share(wake_m, w.felt_m[waked], math.sqrt(apart_m2), w.form)
                        work += 20
                    if side:
                        squares[n, d] += square
                    else:
                        square = squares[other, d] + sign * square
                        now_kw = _mean_kw(w.table_kw, waked, d, square)
                        if is_local:
                            now_kw *= w.gain[waked, cell, d]
                        total_kw += now_kw - power_kw[other, d]
                        if keep:
                            squares[other, d], power_kw[other, d] = square, now_kw
                    d += turn
                elif turn > 0:
                    d, turn = first - 1, -1
                else:
                    break
                d = directions - 1 if d < 0 else 0 if d == directions else d
            work += 10 + 10 * hits
            east_m, north_m, source, waked = -east_m, -north_m, waked, source
            bearing = bearing + 2 if bearing < 2 else bearing - 2
    if is_local:
        cell = cell_at(w.x_edges_m, w.y_edges_m, turbines[n, 0], turbines[n, 1])
    for d in range(directions):
        if sign > 0:
            power_kw[n, d] = _mean_kw(w.table_kw, kind, d, squares[n, d])
            if is_local:
                power_kw[n, d] *= w.gain[kind, cell, d]
        total_kw += sign * power_kw[n, d]
    return total_kw, work
