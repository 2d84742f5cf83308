"""`best`: the methods that apply, pinned to the hours around the event and blended by error."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from windcore.core.arrays import Floats, first_known, ratio
from windcore.curtailment.case import MIN_TRIALS, Case
from windcore.curtailment.potential.learned import sensitivity

_SIDE_HOURS = 3.0
# A model's error fades over about this time.
_MEMORY_HOURS = 4.0
_UNTESTED_ANCHORING = 0.5


@dataclass(frozen=True)
class Candidate:
    # Over the whole panel.
    series_kw: Floats
    # Whether it needs the turbine's own anemometer.
    needs_own_wind: bool = False
    # Added in the real event alone: the correction for a curtailed anemometer.
    shift_kw: Floats | float = 0.0


def _window_sum(values: Floats) -> Floats:
    return np.asarray(np.nansum(values, axis=(1, 2)))


def _side_error(case: Case, series_kw: Floats, after: bool) -> Floats:
    """Return each window's error, in sensitivities, in the free hours just before or after it."""
    step_hours, rated_kw = (
        case.data.grid.hours[case.starts[0]],
        case.data.farm.rated_kw[case.units],
    )
    offsets = np.arange(1, round(_SIDE_HOURS / step_hours) + 1)
    rows = case.rows[:, -1:] + offsets if after else case.rows[:, :1] - offsets
    model_kw = case.take(series_kw, rows)
    error_kw, slope_kw = (
        case.take(case.free_kw, rows) - model_kw,
        rated_kw * sensitivity(model_kw / rated_kw),
    )
    known = np.isfinite(error_kw)
    if case.is_real:  # a trial gets no help that the event lacks
        known &= known[0]
    weight = known * np.exp(-offsets * step_hours)[:, None]
    return ratio(_window_sum(weight * error_kw * slope_kw), _window_sum(weight * slope_kw**2))


def _anchored_kw(case: Case, candidate: Candidate) -> Floats:
    """Carry the errors on either side into the window, as far as the trials show that it helps."""
    rated_kw, hours = case.data.farm.rated_kw[case.units], case.data.grid.hours[case.rows[0]]
    model_kw = case.take(candidate.series_kw)
    if candidate.needs_own_wind:
        model_kw = np.where(case.own_wind, model_kw, np.nan)
    errors = np.array([_side_error(case, candidate.series_kw, after) for after in (False, True)])
    from_start_hours = np.cumsum(hours) - hours / 2
    nearness = np.exp(-np.array([from_start_hours, hours.sum() - from_start_hours]) / _MEMORY_HOURS)
    weight = np.isfinite(errors)[:, :, None] * nearness[:, None, :]
    carried = (weight * np.nan_to_num(errors)[:, :, None]).sum(axis=0) / weight.sum(axis=0).clip(1)
    nudge_kw = carried[..., None] * rated_kw * sensitivity(model_kw / rated_kw)

    missed_kw = case.truth_kw - model_kw
    offered, missed = _window_sum(nudge_kw + 0 * missed_kw), _window_sum(missed_kw)
    tested = np.count_nonzero(offered) >= MIN_TRIALS
    share = (
        np.clip(offered @ missed / (offered @ offered), 0, 1.2) if tested else _UNTESTED_ANCHORING
    )
    anchored_kw = model_kw + share * nudge_kw
    if case.is_real:
        anchored_kw[0] += candidate.shift_kw
    return np.asarray(anchored_kw.clip(0, rated_kw))


def _blend(estimates_kw: Floats, weights: Floats) -> Floats:
    present = np.isfinite(estimates_kw) * weights[:, None, None, None]
    return ratio((present * np.nan_to_num(estimates_kw)).sum(axis=0), present.sum(axis=0))


def _weights(case: Case, estimates_kw: Floats) -> Floats:
    """Weight by the errors of whole trials. With too few, the first that applies wins."""
    by_order = np.asarray(1e-3 ** np.arange(len(estimates_kw)))
    errors_kw = (case.truth_kw - estimates_kw)[:, case.trials]
    mean_kw = ratio(np.nansum(errors_kw, axis=(2, 3)), np.isfinite(errors_kw).sum(axis=(2, 3)))
    tested = np.isfinite(mean_kw).sum(axis=1) >= MIN_TRIALS
    if not tested.any():
        return by_order
    variance = np.nanmean(np.square(mean_kw[tested]), axis=1) + 1e-6
    weights: Floats = 1e-9 * by_order
    # Steeper than inverse variance, since the methods' errors are partly the same error.
    weights[tested] = (variance.min() / variance) ** 1.5
    return weights


def best_kw(case: Case, candidates: Sequence[Candidate]) -> tuple[Floats, Floats]:
    """Return the estimate, and the anemometer's share in each cell of the first window."""
    estimates_kw = np.array([_anchored_kw(case, candidate) for candidate in candidates])
    if case.is_real:
        estimates_kw = np.where(np.isfinite(estimates_kw[:, :1]), estimates_kw, np.nan)
    weights = _weights(case, estimates_kw)
    by_own_wind = np.array([candidate.needs_own_wind for candidate in candidates])
    own_share = _blend(0 * estimates_kw[:, :1] + by_own_wind[:, None, None, None], weights)[0]
    return _at_least_held(case, _blend(estimates_kw, weights)), np.nan_to_num(own_share)


def _at_least_held(case: Case, possible_kw: Floats) -> Floats:
    """Use what a binding limit tells: that the wind gave at least so much."""
    from scipy.special import erfcx

    errors_kw = (case.truth_kw - possible_kw)[case.trials]
    if np.isfinite(errors_kw).any(axis=(1, 2)).sum() < MIN_TRIALS:
        return possible_kw
    rated_kw = case.data.farm.rated_kw[case.units]
    slope = sensitivity(possible_kw / rated_kw)
    sd_kw = slope * np.sqrt(np.nanmean(errors_kw**2) / np.nanmean(slope[case.trials] ** 2)) + 1e-6
    # Under a farm-wide limit some turbines may run free, and their anemometers tell enough.
    shared = np.isfinite(case.data.orders.on_farm.limit_kw[case.rows[0], None])
    held = (case.held_kw > 0) & ~(shared & case.own_wind & case.data.farm.has_scada)
    # The mean of a normal distribution above a bound.
    bound = ((case.held_kw - possible_kw) / sd_kw).clip(-8, 8)
    raised_kw = possible_kw + sd_kw * np.sqrt(2 / np.pi) / erfcx(bound / np.sqrt(2))
    return first_known(np.where(held, np.minimum(raised_kw, rated_kw), np.nan), possible_kw)
