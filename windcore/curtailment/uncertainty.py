"""How wrong an event's loss may be, and how wrong each method is, by synthetic events."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from windcore.core.arrays import Floats
from windcore.curtailment.potential.methods import LAST_RESORT, Estimates, Methods
from windcore.curtailment.potential.reference import reference_kw
from windcore.curtailment.potential.sectors import sensitivity
from windcore.curtailment.synthetic import MIN_TRIALS, EventWindows, synthetic_stops

_Z_95 = 1.645
# With too few trials, as a share of the potential energy.
_UNCALIBRATED_HALF_WIDTH = 0.4
# The part of an event's error that is taken to recur in every event of a month.
_SHARED_AT_LEAST = 0.3
_EXERCISE_HOURS = 4.0


@dataclass(frozen=True)
class Margins:
    below_kwh: float
    above_kwh: float
    # The part of them that does not average out over events.
    shared_kwh: float
    # None where the censored fit gives the margins instead.
    trials: int | None

    def times(self, factor: float) -> "Margins":
        return Margins(
            factor * self.below_kwh, factor * self.above_kwh, factor * self.shared_kwh, self.trials
        )


def margins(windows: EventWindows, potential_kw: Floats, anemometer_sd_kwh: float) -> Margins:
    """Return the distances from an event's loss to its 5 and 95 % bounds.

    Neighbouring intervals and turbines err together, so the errors are those of whole trials.
    """
    rated_kw, hours = windows.rated_kw, windows.hours
    energy_kwh = np.nansum(np.where(windows.cells, hours * potential_kw, 0), axis=(1, 2))
    binding = windows.truth_kw > windows.held_kw
    binding[0] = windows.cells
    scale_kw = rated_kw * (0.2 + sensitivity(potential_kw / rated_kw))
    scale_kwh = np.nansum(binding * hours * scale_kw, axis=(1, 2))
    estimated_kwh, true_kwh = windows.trial_losses_kwh(potential_kw)
    usable = np.flatnonzero(true_kwh > 0)
    if len(usable) < MIN_TRIALS:
        half_kwh = _UNCALIBRATED_HALF_WIDTH * float(energy_kwh[0])
        return Margins(half_kwh, half_kwh, half_kwh, 0)
    # Errors depend on the level, so take the trials whose estimate is most like the event's.
    alike = usable[np.argsort(abs(energy_kwh[1:][usable] - energy_kwh[0]), kind="stable")]
    alike = alike[: max(3 * MIN_TRIALS, len(alike) * 2 // 3)]
    errors_kwh = (true_kwh - estimated_kwh)[alike] * scale_kwh[0] / scale_kwh[1:][alike]
    low_kwh, high_kwh = np.quantile(errors_kwh, [0.05, 0.95])
    # A few dozen trials may show a long tail, but cannot prove a short one.
    mean_kwh, normal_kwh = errors_kwh.mean(), _Z_95 * errors_kwh.std()
    reach_kwh = np.maximum([-low_kwh, high_kwh], [normal_kwh - mean_kwh, normal_kwh + mean_kwh])
    bias_kwh = _Z_95 * anemometer_sd_kwh
    # Trials overlap. Widen as Student's t would for the number that are really separate.
    separate = len(np.unique(windows.rows[1:][alike])) / len(windows.cells)
    below_kwh, above_kwh = np.hypot((1 + 1.5 / separate) * reach_kwh.clip(0), bias_kwh)
    shared_kwh = max(np.hypot(mean_kwh, bias_kwh), _SHARED_AT_LEAST * (below_kwh + above_kwh) / 2)
    return Margins(below_kwh, above_kwh, shared_kwh, len(alike))


def with_bounds(
    margin: Margins, windows: EventWindows, estimates: Estimates, used: NDArray[np.str_]
) -> Margins:
    """Where free hours are no fair sample, neither are trials: take the censored fit's range."""
    below_kw, above_kw = np.zeros((2, *used.shape))
    bounded = np.zeros(used.shape, dtype=bool)
    for name, fit in estimates.bounded.items():
        cells = windows.cells & (used == name) & np.isfinite(fit.mean_pu)[:, None]
        below_kw = np.where(cells, np.outer(fit.mean_pu - fit.p05_pu, windows.rated_kw), below_kw)
        above_kw = np.where(cells, np.outer(fit.p95_pu - fit.mean_pu, windows.rated_kw), above_kw)
        bounded |= cells
    if not (share := estimates.bounded_weight * bounded.sum() / windows.cells.sum()):
        return margin
    # The intervals of an event are taken to err as one.
    below_kwh, above_kwh = (
        estimates.bounded_weight * float((windows.hours[0] * kw.clip(0)).sum())
        for kw in (below_kw, above_kw)
    )
    rest = margin.times(1 - share)
    return Margins(
        rest.below_kwh + below_kwh,
        rest.above_kwh + above_kwh,
        rest.shared_kwh + _SHARED_AT_LEAST * (below_kwh + above_kwh) / 2,
        margin.trials if share < 0.5 else None,
    )


def method_errors(methods: Methods) -> pl.DataFrame:
    """Score every method on synthetic stops of the whole farm, and `reference` on half of it."""
    data, everyone = methods.data, np.arange(len(methods.data.farm.units))
    whole = synthetic_stops(data, methods.labels, everyone, _EXERCISE_HOURS)
    if not len(whole.starts):
        return pl.DataFrame()
    scored = {name: (whole, kw) for name, kw in methods.estimate(whole).by_method.items()}
    half = synthetic_stops(data, methods.labels, everyone[::2], _EXERCISE_HOURS)
    scored["reference"] = half, half.take(reference_kw(data, methods.labels, half.units))
    # There, trials would flatter whatever was learned from the same free hours.
    if methods.capped_history(everyone).weight > 0.5:
        scored = {"controller": scored["controller"]}
    rows = []
    for name, (windows, potential_kw) in scored.items():
        estimated_kwh, true_kwh = windows.trial_losses_kwh(potential_kw)
        if true_kwh.sum() > 0 and name != LAST_RESORT:
            rows.append(
                {
                    "method": name,
                    "turbines": len(windows.units),
                    "trials": int((true_kwh > 0).sum()),
                    "bias_pct": 100 * (estimated_kwh.sum() / true_kwh.sum() - 1),
                    "error_pct": 100 * abs(estimated_kwh - true_kwh).sum() / true_kwh.sum(),
                }
            )
    return pl.DataFrame(rows)
