"""A farm's mean power under Gaussian wakes, and its slope against each turbine's position."""

import math

import numpy as np
from numba import njit

from windcore.core.arrays import Floats, Ints
from windcore.studies.planning.energy import ABREAST_M
from windcore.studies.planning.search.wakes import QuickWakes

# Farther from its axis, a wake is under 4e-5 of its depth: too small a step to trip a descent.
_REACH_SIGMAS = 4.5


@njit(cache=True, error_model="numpy", fastmath={"contract", "arcp"})
def power_slopes(
    w: QuickWakes, turbines: Floats, cells: Ints, widening: float, slopes_kw_m: Floats
) -> tuple[float, float]:
    """Return the mean kW of rows of x, y and kind, and the work done. Fill in the slopes.

    `cells` are the rows' places in a resource grid, if there is one.
    `widening` spreads each wake sideways at the same depth, which smooths small optima away.
    """
    count, steps = len(turbines), w.table_kw.shape[2] - 2
    kinds = np.empty(count, np.int64)
    upwind_m, across_m, squares = np.empty(count), np.empty(count), np.empty(count)
    # For each pair in a wake: its turbines, and how its square grows with the gap between them.
    pairs = np.empty((count * (count - 1) // 2 + 1, 2), np.uint32)
    by_behind, by_aside = np.empty(len(pairs)), np.empty(len(pairs))
    widest_m = 0.0
    for n in range(count):
        kinds[n], slopes_kw_m[n, 0], slopes_kw_m[n, 1] = turbines[n, 2], 0.0, 0.0
        widest_m = max(widest_m, w.start_m[kinds[n]])
    reach_m, spread = _REACH_SIGMAS * widening * widest_m, _REACH_SIGMAS * widening * w.growth
    total_kw, work = 0.0, 0.0
    for d in range(len(w.east)):
        east, north, hits = w.east[d], w.north[d], 0
        for n in range(count):
            up_m = upwind_m[n] = turbines[n, 0] * east + turbines[n, 1] * north
            over_m = across_m[n] = turbines[n, 0] * north - turbines[n, 1] * east
            squares[n] = 0.0
            # Listed without a branch, which the processor could not foresee.
            for other in range(n):
                pairs[hits, 0], pairs[hits, 1] = n, other
                edge_m = reach_m + spread * abs(up_m - upwind_m[other])
                hits += abs(over_m - across_m[other]) < edge_m
        for hit in range(hits):
            one, other = pairs[hit, 0], pairs[hit, 1]
            source, waked = (one, other) if upwind_m[one] > upwind_m[other] else (other, one)
            pairs[hit, 0], pairs[hit, 1] = source, waked
            kind = kinds[source]
            behind_m = upwind_m[source] - upwind_m[waked]
            aside_m = across_m[source] - across_m[waked]
            rise_m = w.height_m[kind] - w.height_m[kinds[waked]]
            per_sigma = 1 / (w.start_m[kind] + w.growth * behind_m)
            left = math.sqrt(1 - w.strength[kind] * (w.start_m[kind] * per_sigma) ** 2)
            fading = (per_sigma / widening) ** 2
            off_axis = (aside_m**2 + rise_m**2) * fading
            square = (behind_m >= ABREAST_M) * (1 - left) ** 2 * math.exp(-off_axis)
            squares[waked] += square
            by_behind[hit] = 2 * square * w.growth * per_sigma * (off_axis - 1 - 1 / left)
            by_aside[hit] = -2 * square * aside_m * fading
        for n in range(count):
            lost = math.sqrt(min(squares[n], 1.0))
            step = int(lost * steps)
            low_kw = w.table_kw[kinds[n], d, step]
            rise_kw = w.table_kw[kinds[n], d, step + 1] - low_kw
            gain = w.gain[kinds[n], cells[n], d] if len(w.gain) else 1.0
            total_kw += gain * (low_kw + (lost * steps - step) * rise_kw)
            # From here on, the slope of its power against its squares.
            squares[n] = gain * rise_kw * steps / (2 * lost) if 0 < lost < 1 else 0.0
        for hit in range(hits):
            source, waked = pairs[hit, 0], pairs[hit, 1]
            x_kw_m = squares[waked] * (by_behind[hit] * east + by_aside[hit] * north)
            y_kw_m = squares[waked] * (by_behind[hit] * north - by_aside[hit] * east)
            slopes_kw_m[source, 0] += x_kw_m
            slopes_kw_m[source, 1] += y_kw_m
            slopes_kw_m[waked, 0] -= x_kw_m
            slopes_kw_m[waked, 1] -= y_kw_m
        work += 0.5 * count**2 + 10 * count + 12 * hits
    return total_kw, work
