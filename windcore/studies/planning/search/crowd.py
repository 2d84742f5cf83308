"""Making room on a full site. One more turbine fits only if many others give way at once."""

import math

import numpy as np
from numba import njit

from windcore.core.arrays import Floats
from windcore.studies.planning.search.ground import Ground, is_allowed

# In squared shares of the spacing.
_HOT, _COLD = 0.02, 0.00005


@njit(cache=True, error_model="numpy")
def squeeze(
    ground: Ground,
    clearance_m: Floats,
    turbines: Floats,
    fixed: int,
    work: float,
    rng: np.random.Generator,
) -> tuple[bool, float]:
    """Jostle the rows after `fixed`, in place. Return whether all have room, and the work done."""
    done, clear = 0.0, 0
    while done < work:
        heat = _HOT * (_COLD / _HOT) ** min(1.2 * done / work, 1.0)
        for n in range(fixed, len(turbines)):
            done += 40 + 2 * len(turbines)
            x_m, y_m = turbines[n, 0], turbines[n, 1]
            before = _crowding(clearance_m, turbines, n, x_m, y_m)
            clear = clear + 1 if before == 0 else 0
            if clear == len(turbines) - fixed:
                return True, done
            if before == 0:
                continue
            done += 40 + 2 * len(turbines)
            if rng.random() < 0.1:
                spot = int(rng.random() * len(ground.spots_m))
                x_m, y_m = ground.spots_m[spot, 0], ground.spots_m[spot, 1]
            else:
                step_m = 1 + clearance_m[int(turbines[n, 2])] * rng.random() ** 4 / 2
                x_m = np.rint(x_m + step_m * (2 * rng.random() - 1))
                y_m = np.rint(y_m + step_m * (2 * rng.random() - 1))
            allowed = before - heat * math.log(1 - rng.random())
            after = _crowding(clearance_m, turbines, n, x_m, y_m)
            if after < allowed and is_allowed(ground, x_m, y_m):
                turbines[n, 0], turbines[n, 1] = x_m, y_m
    return False, done


@njit(cache=True, error_model="numpy")
def _crowding(clearance_m: Floats, turbines: Floats, n: int, x_m: float, y_m: float) -> float:
    total, own_m = 0.0, clearance_m[int(turbines[n, 2])]
    for other in range(len(turbines)):
        needed_m = max(own_m, clearance_m[int(turbines[other, 2])])
        gap_m2 = (x_m - turbines[other, 0]) ** 2 + (y_m - turbines[other, 1]) ** 2
        if gap_m2 < needed_m**2 and other != n:
            short = 1 - math.sqrt(gap_m2) / needed_m
            # The straight part closes the last metre, which a square alone would not.
            total += short * (short + 0.03)
    return total
