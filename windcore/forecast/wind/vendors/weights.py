"""Corrects and weighs forecasts by their record. Power is in pu.

The weights are those of least squares, kept positive, summing to one, and drawn towards equal
shares while the record is short (Bates and Granger, 1969, "The combination of forecasts").
"""

from dataclasses import dataclass

import numpy as np

from windcore.core.arrays import Floats, first_known, ratio, row_mean

# Among the columns of forecasters, ours comes before the vendors'.
OURS = 0
_HALF_LIFE_DAYS = 20.0
# What is assumed before there is a record counts as this many hours of it.
_PRIOR_HOURS_OF_BIAS, _PRIOR_HOURS_OF_WEIGHTS = 200.0, 6.0
# How far two sound forecasts usually are from each other.
_USUAL_GAP_PU = 0.1
_LATELY_DAYS = 3.0
# By chance, a few days' square gap, or square error, is often this many times too large.
_CHANCE_GAP, _CHANCE_GAP_OF_TWO, _CHANCE_ERROR = 2.0, 8.0, 1.3
# An hour that all miss by more, as in a stop that is not on record, counts for less.
_LARGE_ERROR_PU = 0.15
_SUM_TO_ONE = 1e3


@dataclass(frozen=True)
class Record:
    """Past hours whose outcome is known, with a column of `forecasts_pu` for each forecaster."""

    forecasts_pu: Floats
    actual_pu: Floats
    age_days: Floats

    @property
    def importance(self) -> Floats:
        missed_pu = np.fmax(abs(row_mean(self.forecasts_pu) - self.actual_pu), _LARGE_ERROR_PU)
        return np.asarray(np.exp2(-self.age_days / _HALF_LIFE_DAYS) * _LARGE_ERROR_PU / missed_pu)


def _bias_terms(power_pu: Floats) -> Floats:
    """A bias may grow with the output, or lie on the steep part of the curve. A calm has none."""
    return np.column_stack([power_pu, 4 * power_pu * (1 - power_pu).clip(0)])


def unbiased(record: Record, column: int, power_pu: Floats) -> Floats:
    """Take from a forecaster's values the bias that its record shows."""
    past_pu = record.forecasts_pu[:, column]
    known = np.isfinite(past_pu)
    terms, importance = _bias_terms(past_pu[known]), record.importance[known]
    prior = _PRIOR_HOURS_OF_BIAS * np.diag([0.1, 1.0])
    errors_pu = (record.actual_pu - past_pu)[known]
    bias = np.linalg.solve(
        (terms.T * importance) @ terms + prior, terms.T @ (importance * errors_pu)
    )
    return np.asarray((power_pu + _bias_terms(power_pu) @ bias).clip(0, 1))


def straying(record: Record, today_pu: Floats) -> Floats:
    """Return, as a mean square, how far each of today's forecasters has lately gone astray.

    Weeks of record are slow to show a fault. Two things show it within days: being further from
    all the others than before, and larger errors than the best one's.
    """
    is_recent, is_present = record.age_days <= _LATELY_DAYS, np.isfinite(today_pu).any(axis=0)
    recent_pu = np.where(is_present, record.forecasts_pu[is_recent], np.nan)
    usual = first_known(_square_gaps(record.forecasts_pu[~is_recent]), _USUAL_GAP_PU**2)
    has_referee = is_present.sum() > 2
    chance = _CHANCE_GAP if has_referee else _CHANCE_GAP_OF_TWO
    gaps = np.fmax(_square_gaps(today_pu), _square_gaps(recent_pu)) - chance * usual
    np.fill_diagonal(gaps, np.nan)
    apart = np.nan_to_num(np.fmin.reduce(gaps, axis=1)).clip(0)
    errors = row_mean((recent_pu.T - record.actual_pu[is_recent]) ** 2)
    worse = np.nan_to_num(errors - _CHANCE_ERROR * np.fmin.reduce(errors)).clip(0)
    if not has_referee:  # a gap from ours is laid at the vendor's door; between vendors, at none
        apart *= is_present[OURS]
        apart[OURS] = 0
    return np.asarray(apart + worse)


def _square_gaps(forecasts_pu: Floats) -> Floats:
    squares = (forecasts_pu[:, :, None] - forecasts_pu[:, None, :]) ** 2
    return ratio(np.nansum(squares, axis=0), 1.0 * np.isfinite(squares).sum(axis=0))


def fit_weights(record: Record, columns: list[int], strays: Floats) -> tuple[Floats, Floats]:
    """Return the weights of these forecasters, and what they would have given in the record."""
    from scipy.optimize import nnls

    past_pu, count = record.forecasts_pu[:, columns], len(columns)
    # An hour that one of them missed neither helps nor harms it.
    mean_pu = row_mean(past_pu)
    past_pu = np.where(np.isfinite(past_pu), past_pu, mean_pu[:, None])
    errors_pu = (past_pu - record.actual_pu[:, None]) * np.sqrt(record.importance)[:, None]
    # What has strayed counts as an error of its own, all through the record.
    strayed = record.importance[np.isfinite(mean_pu)].sum() * strays[columns]
    prior = np.diag(np.sqrt(_PRIOR_HOURS_OF_WEIGHTS * _USUAL_GAP_PU**2 + strayed))
    design = np.vstack([errors_pu[np.isfinite(mean_pu)], prior, np.full(count, _SUM_TO_ONE)])
    weights = nnls(design, np.append(np.zeros(len(design) - 1), _SUM_TO_ONE))[0]
    weights /= weights.sum()
    return weights, past_pu @ weights
