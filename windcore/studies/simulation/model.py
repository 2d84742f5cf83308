"""The dynamic turbine as it is run and fitted: Holt's smoother, then the physics."""

from dataclasses import dataclass

import numpy as np

from windcore.core.arrays import Floats, Ints
from windcore.studies.simulation.dynamics import Motion, integrate
from windcore.studies.simulation.small_turbine import SmallTurbine
from windcore.timeseries.smoothers import Smoother


@dataclass(frozen=True)
class WindSamples:
    """Samples at rising instants. NaN is unknown."""

    time_s: Floats
    speed_ms: Floats
    direction_deg: Floats
    # After a longer gap, the turbine starts again from rest.
    max_gap_s: float = 10.0

    def stretches(self) -> list[Ints]:
        """Return the rows with a known wind, split at each long gap."""
        known = np.flatnonzero(np.isfinite(self.speed_ms + self.direction_deg))
        return np.split(known, np.flatnonzero(np.diff(self.time_s[known]) > self.max_gap_s) + 1)


def simulate(turbine: SmallTurbine, wind: WindSamples) -> Motion:
    speed_ms, direction_deg = wind.speed_ms, wind.direction_deg
    if turbine.holt:
        holt = Smoother("holt", turbine.holt_alpha, turbine.holt_beta)
        speed_ms, direction_deg = np.full((2, len(wind.time_s)), np.nan)
        for rows in wind.stretches():
            # The trend overshoots below zero as a calm sets in.
            speed_ms[rows] = np.maximum(holt.track(wind.speed_ms[rows]).ahead(), 0)
            direction_deg[rows] = holt.direction_ahead_deg(wind.direction_deg[rows])
    return integrate(turbine, wind.time_s, speed_ms, direction_deg, wind.max_gap_s)
