"""`reference`: potential power from the turbines that were not curtailed."""

import numpy as np

from windcore.core.arrays import Floats, Ints, row_mean
from windcore.curtailment.potential.sectors import by_direction
from windcore.filtering.labels import Labels
from windcore.timeseries.farm_data import FarmData


def reference_kw(data: FarmData, labels: Labels, units: Ints) -> Floats:
    """Estimate `units` from the other turbines, through ratios learned by direction."""
    rated_kw, running = data.farm.rated_kw, labels.unconstrained & (data.in_service > 0)
    level = labels.level.in_wind
    power_pu = np.where(running, data.power_kw / (level * rated_kw), np.nan)
    others = row_mean(np.delete(power_pu, units, axis=1))
    potential_kw = np.full_like(power_pu, np.nan)
    for n in units if np.isfinite(others).any() else ():
        estimate = by_direction(power_pu[:, n], others, data.farm_direction_deg, data.grid.hours)
        potential_kw[:, n] = rated_kw[n] * level[:, n] * estimate
    return potential_kw
