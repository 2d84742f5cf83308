"""`best`: the methods that apply, pinned to the hours around the event and blended by error."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from windcore.core.arrays import Floats, first_known, if_known, ratio
from windcore.curtailment.potential.sectors import sensitivity
from windcore.curtailment.synthetic import MIN_TRIALS, EventWindows

_SIDE_HOURS = 3.0
# A model's error fades over about this time.
_MEMORY_HOURS = 4.0
_UNTESTED_ANCHORING = 0.5


@dataclass(frozen=True)
class Candidate:
    # Over all of the farm's data.
    series_kw: Floats
    # Whether it needs the turbine's own anemometer.
    needs_own_wind: bool = False
    # Added in the real event alone: the correction for a curtailed anemometer.
    shift_kw: Floats | float = 0.0


def _window_sum(values: Floats) -> Floats:
    return np.asarray(np.nansum(values, axis=(1, 2)))


def _side_error(windows: EventWindows, series_kw: Floats, after: bool) -> Floats:
    """Return each window's error, in sensitivities, in the normal hours just before or after it."""
    step_hours = windows.data.grid.hours[windows.starts[0]]
    offsets = np.arange(1, round(_SIDE_HOURS / step_hours) + 1)
    rows = windows.rows[:, -1:] + offsets if after else windows.rows[:, :1] - offsets
    model_kw = windows.take(series_kw, rows)
    error_kw = windows.take(windows.unconstrained_kw, rows) - model_kw
    slope_kw = windows.rated_kw * sensitivity(model_kw / windows.rated_kw)
    known = np.isfinite(error_kw)
    if windows.is_real:  # a trial gets no help that the event lacks
        known &= known[0]
    weight = known * np.exp(-offsets * step_hours)[:, None]
    return ratio(_window_sum(weight * error_kw * slope_kw), _window_sum(weight * slope_kw**2))


def _anchored_kw(windows: EventWindows, candidate: Candidate) -> Floats:
    """Carry the errors on either side into the window, as far as the trials show that it helps."""
    rated_kw, hours = windows.rated_kw, windows.data.grid.hours[windows.rows[0]]
    model_kw = windows.take(candidate.series_kw)
    if candidate.needs_own_wind:
        model_kw = np.where(windows.own_wind, model_kw, np.nan)
    errors = np.array([_side_error(windows, candidate.series_kw, after) for after in (False, True)])
    from_start_hours = np.cumsum(hours) - hours / 2
    nearness = np.exp(-np.array([from_start_hours, hours.sum() - from_start_hours]) / _MEMORY_HOURS)
    weight = np.isfinite(errors)[:, :, None] * nearness[:, None, :]
    carried = (weight * np.nan_to_num(errors)[:, :, None]).sum(axis=0) / weight.sum(axis=0).clip(1)
    nudge_kw = carried[..., None] * rated_kw * sensitivity(model_kw / rated_kw)

    missed_kw = windows.truth_kw - model_kw
    offered, missed = _window_sum(if_known(missed_kw, nudge_kw)), _window_sum(missed_kw)
    share = _UNTESTED_ANCHORING
    if np.count_nonzero(offered) >= MIN_TRIALS:
        share = float(np.clip(offered @ missed / (offered @ offered), 0, 1.2))
    anchored_kw = model_kw + share * nudge_kw
    if windows.is_real:
        anchored_kw[0] += candidate.shift_kw
    return np.asarray(anchored_kw.clip(0, rated_kw))


def _blend(estimates_kw: Floats, weights: Floats) -> Floats:
    present = np.isfinite(estimates_kw) * weights[:, None, None, None]
    return ratio((present * np.nan_to_num(estimates_kw)).sum(axis=0), present.sum(axis=0))


def _weights(windows: EventWindows, estimates_kw: Floats) -> Floats:
    """Weight by the errors of whole trials. With too few, the first that applies wins."""
    by_order = np.asarray(1e-3 ** np.arange(len(estimates_kw)))
    errors_kw = (windows.truth_kw - estimates_kw)[:, windows.trials]
    mean_kw = ratio(np.nansum(errors_kw, axis=(2, 3)), np.isfinite(errors_kw).sum(axis=(2, 3)))
    tested = np.isfinite(mean_kw).sum(axis=1) >= MIN_TRIALS
    if not tested.any():
        return by_order
    variance = np.nanmean(np.square(mean_kw[tested]), axis=1) + 1e-6
    weights: Floats = 1e-9 * by_order
    # Steeper than inverse variance, since the methods' errors are partly the same error.
    weights[tested] = (variance.min() / variance) ** 1.5
    return weights


def best_kw(windows: EventWindows, candidates: Sequence[Candidate]) -> tuple[Floats, Floats]:
    """Return the estimate, and the anemometer's share in each cell of the first window."""
    # One that has nothing to say would only cost time.
    candidates = [each for each in candidates if np.isfinite(each.series_kw).any()] or candidates[
        :1
    ]
    estimates_kw = np.array([_anchored_kw(windows, candidate) for candidate in candidates])
    if windows.is_real:
        estimates_kw = np.where(np.isfinite(estimates_kw[:, :1]), estimates_kw, np.nan)
    weights = _weights(windows, estimates_kw)
    by_own_wind = np.array([candidate.needs_own_wind for candidate in candidates])
    own_share = _blend(if_known(estimates_kw[:, :1], by_own_wind[:, None, None, None]), weights)[0]
    return _at_least_held(windows, _blend(estimates_kw, weights)), np.nan_to_num(own_share)


def _at_least_held(windows: EventWindows, potential_kw: Floats) -> Floats:
    """Use what a binding limit tells: that the wind gave at least so much."""
    from scipy.special import erfcx

    errors_kw = (windows.truth_kw - potential_kw)[windows.trials]
    if np.isfinite(errors_kw).any(axis=(1, 2)).sum() < MIN_TRIALS:
        return potential_kw
    slope = sensitivity(potential_kw / windows.rated_kw)
    variance = np.nanmean(errors_kw**2) / np.nanmean(slope[windows.trials] ** 2)
    sd_kw = slope * np.sqrt(variance) + 1e-6
    # Under a farm-wide limit some turbines may be unconstrained, and their anemometers tell enough.
    shared = np.isfinite(windows.data.orders.on_farm.limit_kw[windows.rows[0], None])
    held = (windows.held_kw > 0) & ~(shared & windows.own_wind & windows.data.farm.has_scada)
    # The mean of a normal distribution above a bound.
    bound = ((windows.held_kw - potential_kw) / sd_kw).clip(-8, 8)
    raised_kw = potential_kw + sd_kw * np.sqrt(2 / np.pi) / erfcx(bound / np.sqrt(2))
    raised_kw = np.minimum(raised_kw, windows.rated_kw)
    return first_known(np.where(held, raised_kw, np.nan), potential_kw)
