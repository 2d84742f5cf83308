"""Has a turbine drifted from what its wind, pitch and rotor speed used to give?

The nightly Gaussian process follows a drift, so the judge is a baseline that only a refit moves.
"""

from dataclasses import dataclass

import numpy as np

from windcore.calibration.gp.hybrid import Hybrid, TrainingSet
from windcore.core.arrays import Floats, Mask, PlainData, StoredFloats

# A drift is a loss of this much in each of the last two spells of running at part load.
DRIFT_PCT = 3.0
SPELL_HOURS = 72.0
_MIN_SPELL_HOURS = 24.0
# Below, the scatter drowns a loss. Above, the controller makes it up.
_PART_LOAD_PU = (0.1, 0.85)


class CpBaseline(PlainData):
    """The hybrid process as the turbine used to run: its posterior mean, on the same kernel."""

    weights: StoredFloats

    @classmethod
    def of(cls, hybrid: Hybrid, training: TrainingSet, rows: Mask) -> "CpBaseline":
        scale_kw = hybrid.scale_at(training.normalised_ms[rows])
        # Power as measured: the level would take out the very change that is looked for.
        targets = (training.level * training.power_kw - training.base_kw)[rows] / scale_kw
        # The oldest rows count most, so that a refit does not take a drift for the new normal.
        weight = training.age_days[rows] ** 2
        statistics = hybrid.kernel.statistics(
            training.inputs[rows], targets, weight / weight.mean()
        )
        return cls(weights=hybrid.kernel.posterior(statistics).weights)

    def power_kw(self, hybrid: Hybrid, training: TrainingSet, rated_kw: float) -> Floats:
        residual = hybrid.kernel.features(training.inputs) @ self.weights
        power_kw = training.base_kw + hybrid.scale_at(training.normalised_ms) * residual
        return np.asarray(np.minimum(power_kw, rated_kw))


@dataclass(frozen=True)
class Drift:
    hours: float
    change_pct: float = np.nan
    # None when the data cannot tell.
    is_lasting: bool | None = None


def drift(power_kw: Floats, baseline_kw: Floats, hours: Floats, rated_kw: float) -> Drift:
    """Judge intervals of free running, given in order of time.

    Spells are counted in hours at part load, so a calm week neither raises the flag nor clears it.
    Medians keep out the intervals that hold a part of a stop.
    """
    low_pu, high_pu = _PART_LOAD_PU
    part_load = (baseline_kw > low_pu * rated_kw) & (baseline_kw < high_pu * rated_kw)
    newest_first = np.flatnonzero(part_load & np.isfinite(power_kw))[::-1]
    rows = newest_first[np.cumsum(hours[newest_first]).round(6) <= 2 * SPELL_HOURS]
    compared_hours = round(float(hours[rows].sum()), 6)
    if compared_hours < 2 * _MIN_SPELL_HOURS:
        return Drift(compared_hours)
    change_pct = 100 * (power_kw[rows] / baseline_kw[rows] - 1)
    is_lasting = all(np.median(spell) <= -DRIFT_PCT for spell in np.array_split(change_pct, 2))
    return Drift(compared_hours, float(np.median(change_pct)), is_lasting)
