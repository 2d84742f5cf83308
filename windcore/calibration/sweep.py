"""Replays μ over a farm's history, for each pair of fitting window and horizon.

μ is fitted on the last `h_opt` hours and scales the fixed model for the next `h_pred` hours.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from windcore.calibration.mu import MuInputs
from windcore.core.arrays import Floats, Ints
from windcore.core.errors import InputError
from windcore.core.timeline import HOUR_S

H_OPT_HOURS = (1, 3, 6, 12, 24, 48, 72, 168, 336, 720)
H_PRED_HOURS = (1, 6, 24, 48, 168)


@dataclass(frozen=True)
class Errors:
    """In per cent of capacity, real minus estimated."""

    nmae_pct: float
    nmbe_pct: float
    nrmse_pct: float
    # The mean of the RMSEs of the single horizons.
    rrmse_pct: float


@dataclass(frozen=True)
class Horizon:
    """The errors at one `h_pred`."""

    h_pred_hours: float
    fixed: Errors
    by_h_opt: dict[float, Errors]

    @property
    def best_h_opt_hours(self) -> float:
        """The window with the least nRMSE, which is what μ minimises."""
        return min(self.by_h_opt, key=lambda hours: self.by_h_opt[hours].nrmse_pct)

    @property
    def best(self) -> Errors:
        return self.by_h_opt[self.best_h_opt_hours]


def usable_hours(inputs: MuInputs) -> float:
    """Return the time from the first interval that counts to the end of the last."""
    rows, edges_s = np.flatnonzero(inputs.counted), inputs.grid.edges_s
    return float(edges_s[rows[-1] + 1] - edges_s[rows[0]]) / HOUR_S if len(rows) else 0.0


def sweep_mu(
    inputs: MuInputs, h_opt_hours: Sequence[float], h_pred_hours: Sequence[float]
) -> list[Horizon]:
    """Score every pair on the same intervals: those that count, after the longest window."""
    grid, longest_hours = inputs.grid, max(h_opt_hours)
    start_s = grid.starts_s[inputs.counted.argmax()] + round(longest_hours * HOUR_S)
    scored = inputs.counted & (grid.starts_s >= start_s)
    if not scored.any():
        raise InputError(
            f"The data cover {usable_hours(inputs):g} hours, which leaves nothing to score after "
            f"a window of {longest_hours:g}. Give a shorter --h-opt, or more days."
        )
    actual, model, hours = inputs.actual[scored], inputs.model[scored], grid.hours[scored]
    horizons = []
    for h_pred in sorted(set(h_pred_hours)):
        step_s = round(h_pred * HOUR_S)
        steps, horizon = np.unique((grid.starts_s[scored] - start_s) // step_s, return_inverse=True)
        by_h_opt = {}
        for h_opt in sorted(set(h_opt_hours)):
            mu = inputs.fit(start_s + steps * step_s, h_opt).value[horizon]
            by_h_opt[h_opt] = _errors(actual - mu * model, hours, horizon)
        horizons.append(Horizon(h_pred, _errors(actual - model, hours, horizon), by_h_opt))
    return horizons


def _errors(error: Floats, hours: Floats, horizon: Ints) -> Errors:
    error_pct = 100 * error
    mean_squares = np.bincount(horizon, hours * error_pct**2) / np.bincount(horizon, hours)
    return Errors(
        float(np.average(abs(error_pct), weights=hours)),
        float(np.average(error_pct, weights=hours)),
        float(np.sqrt(np.average(error_pct**2, weights=hours))),
        float(np.sqrt(mean_squares).mean()),
    )
