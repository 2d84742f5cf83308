"""μ: one factor per farm that scales the fixed curves to what the farm really makes.

    μ = max(0, Σ P_actual P_model / Σ P_model²)

It follows wear, stopped turbines and curves that are only roughly right.
"""

from dataclasses import dataclass

import numpy as np

from windcore.core.arrays import Floats, Ints, Mask, ratio, row_sum
from windcore.core.timeline import HOUR_S, Grid
from windcore.filtering.labels import Labels, State
from windcore.timeseries.farm_data import FarmData

MAX_WINDOW_HOURS = 30 * 24
# A window has wind enough when it holds as much as this many hours at this share of capacity.
_MIN_HOURS, _MIN_PU = 6, 0.2


@dataclass(frozen=True)
class Mu:
    value: Floats
    # NaN where even the longest window was too thin, and μ is 1.
    window_hours: Floats


@dataclass(frozen=True)
class MuInputs:
    """The farm's actual and modelled power, in pu; 0 where left out."""

    grid: Grid
    actual: Floats
    model: Floats
    # False where every unit is left out.
    counted: Mask

    def fit(self, until_s: Ints, window_hours: float) -> Mu:
        """Fit μ on the hours before each instant, reaching back further while wind is too thin."""
        hours, edges_s = self.grid.hours, self.grid.edges_s
        cross = np.concatenate([[0], np.cumsum(hours * self.actual * self.model)])
        square = np.concatenate([[0], np.cumsum(hours * self.model**2)])
        last = np.maximum(np.searchsorted(edges_s, until_s, side="right") - 1, 0)
        needed = min(_MIN_HOURS, window_hours) * _MIN_PU**2
        enough_from = np.searchsorted(square, square[last] - needed, side="right") - 1
        first = np.minimum(np.searchsorted(edges_s, until_s - window_hours * HOUR_S), enough_from)
        reach_hours = (until_s - edges_s[first]) / HOUR_S
        fitted = (first >= 0) & (reach_hours <= max(MAX_WINDOW_HOURS, window_hours))
        value = ratio(cross[last] - cross[first], square[last] - square[first])
        return Mu(
            np.where(fitted, np.maximum(value, 0), 1.0), np.where(fitted, reach_hours, np.nan)
        )


def mu_inputs(data: FarmData, labels: Labels) -> MuInputs:
    """Sum the turbines that say something of what the farm can do.

    Curtailed ones do not. Stopped ones do, since following them is what μ is for, unless their
    outage is on record: the forecast applies that by itself.
    """
    left_out = labels.are(State.CURTAILED, State.BAD_DATA, State.MISALIGNED) | data.in_outage
    left_out |= np.isnan(data.power_kw + data.curve_kw)
    capacity_kw = data.farm.capacity_kw
    return MuInputs(
        data.grid,
        row_sum(np.where(left_out, 0.0, data.power_kw)) / capacity_kw,
        row_sum(np.where(left_out, 0.0, data.curve_kw)) / capacity_kw,
        np.any(~left_out, axis=1),
    )
