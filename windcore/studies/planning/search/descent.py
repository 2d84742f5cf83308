"""Slides all the new turbines at once to the nearest optimum, by L-BFGS.

The boundary and the spacing are springs, which the caller stiffens in the end. SciPy's L-BFGS-B
would take longer over a step than a small farm's wakes do, so the loop is compiled with them.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from windcore.core.arrays import Floats, Ints
from windcore.studies.planning.search.outline import Outline, overstep_m
from windcore.studies.planning.search.slopes import power_slopes
from windcore.studies.planning.search.wakes import QuickWakes

_MEMORY = 8
_SHORTEST_STEP_M = 1e-4
# Of a wake at its start: a longer step may leap over the nearest optimum.
_LONGEST_STEP_SIGMAS = 5.0


class Pulls(NamedTuple):
    """What acts on the turbines beside the wind."""

    # The first rows, which do not move.
    fixed: int
    # For each row.
    clearance_m: Floats
    # The wind steps between a resource grid's cells, so each row is held within its own:
    # its number, and its west, south, east and north.
    cells: Ints
    boxes_m: Floats
    # What a squared metre outside the land or inside the spacing costs.
    spring_kw_m2: float
    # Pairs of rows that roads and cables join, and what a metre of those costs.
    links: Ints
    link_kw_m: float


@njit(cache=True, error_model="numpy")
def descend(
    wakes: QuickWakes,
    outline: Outline,
    pulls: Pulls,
    turbines: Floats,
    widening: float,
    looks: int,
    enough_kw: float,
) -> tuple[float, float]:
    """Move the rows in place, until `looks` are used or steps gain less than `enough_kw`.

    Return the mean kW less the springs' cost, and the work done.
    """
    size, longest_m = 2 * len(turbines), _LONGEST_STEP_SIGMAS * wakes.start_m[0]
    slopes = np.zeros((len(turbines), 2))
    slope, last_slope = slopes.reshape(size), np.zeros(size)
    at_m, way_m = np.zeros(size), np.zeros(size)
    # Past steps, the changes of slope over them, and each pair's product.
    steps_m, bends = np.zeros((_MEMORY, size)), np.zeros((_MEMORY, size))
    curves, parts = np.zeros(_MEMORY), np.zeros(_MEMORY)
    best_kw, result_kw, work, known, idle = -np.inf, 0.0, 0.0, 0, 0
    stride, promised_kw, farthest_m, scale = 0.0, 0.0, 0.0, 0.5 / pulls.spring_kw_m2
    for i in range(size):
        at_m[i] = turbines[i // 2, i % 2]
    for look in range(looks):
        for i in range(size):
            turbines[i // 2, i % 2] = at_m[i] + stride * way_m[i]
        kw, spent = power_slopes(wakes, turbines, pulls.cells, widening, slopes)
        springs_kw, links_kw = _pull(outline, pulls, turbines, slopes)
        work += spent + 500 + 60 * size + size**2 / 8
        gain_kw = kw - springs_kw - links_kw - best_kw
        if not gain_kw >= 1e-4 * stride * promised_kw:
            # To the top of the parabola through what is known.
            stride *= max(0.5 / (1 - gain_kw / (stride * promised_kw)), 0.1)
            if not stride * farthest_m > _SHORTEST_STEP_M:
                break
            continue
        best_kw, result_kw = kw - springs_kw - links_kw, kw - springs_kw
        new, curve, bend2 = known % _MEMORY, 0.0, 0.0
        for i in range(size):
            curve += stride * way_m[i] * (last_slope[i] - slope[i])
            bend2 += (last_slope[i] - slope[i]) ** 2
        if look and curve > 0:
            for i in range(size):
                steps_m[new, i], bends[new, i] = stride * way_m[i], last_slope[i] - slope[i]
            curves[new], scale, known = curve, curve / bend2, known + 1
        else:
            scale *= 2
        for i in range(size):
            at_m[i], last_slope[i], way_m[i] = turbines[i // 2, i % 2], slope[i], slope[i]
        idle = idle + 1 if gain_kw < enough_kw else 0
        _bend(way_m, steps_m, bends, curves, parts, known, scale)
        promised_kw, farthest_m = 0.0, 0.0
        for i in range(size):
            promised_kw += way_m[i] * slope[i]
            farthest_m = max(farthest_m, abs(way_m[i]))
        if idle == 3 or not promised_kw > 0:
            break
        stride = min(1.0, longest_m / farthest_m)
    for i in range(size):
        turbines[i // 2, i % 2] = at_m[i]
    return result_kw, work


@njit(cache=True, error_model="numpy", fastmath={"reassoc", "contract"})
def _bend(
    way: Floats,
    steps_m: Floats,
    bends: Floats,
    curves: Floats,
    parts: Floats,
    known: int,
    scale: float,
) -> None:
    """Turn a slope into a step in place, by L-BFGS's two loops over the past steps."""
    oldest = max(known - _MEMORY, 0)
    for past in range(known - 1, oldest - 1, -1):
        k, part = past % _MEMORY, 0.0
        for i in range(len(way)):
            part += steps_m[k, i] * way[i]
        part = parts[k] = part / curves[k]
        for i in range(len(way)):
            way[i] -= part * bends[k, i]
    for i in range(len(way)):
        way[i] *= scale
    for past in range(oldest, known):
        k, part = past % _MEMORY, 0.0
        for i in range(len(way)):
            part += bends[k, i] * way[i]
        part = parts[k] - part / curves[k]
        for i in range(len(way)):
            way[i] += part * steps_m[k, i]


@njit(cache=True, error_model="numpy")
def _pull(outline: Outline, pulls: Pulls, turbines: Floats, slopes: Floats) -> tuple[float, float]:
    """Return what the springs and the links cost, and take their slopes from `slopes`."""
    spring, springs_kw, links_kw = pulls.spring_kw_m2, 0.0, 0.0
    for n in range(pulls.fixed, len(turbines)):
        x_m, y_m = turbines[n, 0], turbines[n, 1]
        east_m, north_m = overstep_m(outline, x_m, y_m)
        springs_kw += spring * (east_m**2 + north_m**2)
        slopes[n, 0] -= 2 * spring * east_m
        slopes[n, 1] -= 2 * spring * north_m
        for axis in range(2):
            at_m = turbines[n, axis]
            over_m = at_m - min(max(at_m, pulls.boxes_m[n, axis]), pulls.boxes_m[n, axis + 2])
            springs_kw += spring * over_m**2
            slopes[n, axis] -= 2 * spring * over_m
        for other in range(n):
            east_m, north_m = x_m - turbines[other, 0], y_m - turbines[other, 1]
            needed_m = max(pulls.clearance_m[n], pulls.clearance_m[other])
            if east_m**2 + north_m**2 < needed_m**2:
                gap_m = max(math.sqrt(east_m**2 + north_m**2), 1e-9)
                springs_kw += spring * (needed_m - gap_m) ** 2
                _part(slopes, n, other, east_m, north_m, 2 * spring * (needed_m / gap_m - 1))
    for link in range(len(pulls.links)):
        n, other = pulls.links[link, 0], pulls.links[link, 1]
        east_m, north_m = turbines[n, 0] - turbines[other, 0], turbines[n, 1] - turbines[other, 1]
        gap_m = max(math.sqrt(east_m**2 + north_m**2), 1e-9)
        links_kw += pulls.link_kw_m * gap_m
        _part(slopes, n, other, east_m, north_m, -pulls.link_kw_m / gap_m)
    for n in range(pulls.fixed):
        slopes[n, 0], slopes[n, 1] = 0.0, 0.0
    return springs_kw, links_kw


@njit(cache=True, error_model="numpy")
def _part(slopes: Floats, n: int, other: int, east_m: float, north_m: float, push: float) -> None:
    """Push two turbines apart, along the line between them."""
    slopes[n, 0] += push * east_m
    slopes[n, 1] += push * north_m
    slopes[other, 0] -= push * east_m
    slopes[other, 1] -= push * north_m
