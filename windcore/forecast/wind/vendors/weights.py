"""Corrects and weighs forecasts by their record. Power is in pu.

The weights are those of least squares, kept positive, summing to one, and drawn towards equal
shares while the record is short (Bates and Granger, 1969, "The combination of forecasts").
"""

from dataclasses import dataclass

import numpy as np

from windcore.core.arrays import Floats, ratio

_HALF_LIFE_DAYS = 20.0
# What is assumed before there is a record counts as this many hours of it.
_PRIOR_HOURS_OF_BIAS, _PRIOR_HOURS_OF_WEIGHTS = 48.0, 24.0
# How far two sound forecasts usually are from each other.
_USUAL_GAP_PU = 0.1
_SUM_TO_ONE = 1e3


@dataclass(frozen=True)
class Record:
    """Past hours whose outcome is known, with a column of `forecasts_pu` for each forecaster."""

    forecasts_pu: Floats
    actual_pu: Floats
    age_days: Floats

    @property
    def recency(self) -> Floats:
        return np.asarray(np.exp2(-self.age_days / _HALF_LIFE_DAYS))


def _bias_terms(power_pu: Floats) -> Floats:
    """A bias may grow with the output, or lie on the steep part of the curve. A calm has none."""
    return np.column_stack([power_pu, 4 * power_pu * (1 - power_pu).clip(0)])


def unbiased(record: Record, column: int, power_pu: Floats) -> Floats:
    """Take from a forecaster's values the bias that its record shows."""
    past_pu = record.forecasts_pu[:, column]
    known = np.isfinite(past_pu)
    terms, recency = _bias_terms(past_pu[known]), record.recency[known]
    prior = _PRIOR_HOURS_OF_BIAS * np.diag([0.1, 1.0])
    errors_pu = (record.actual_pu - past_pu)[known]
    bias = np.linalg.solve((terms.T * recency) @ terms + prior, terms.T @ (recency * errors_pu))
    return np.asarray((power_pu + _bias_terms(power_pu) @ bias).clip(0, 1))


def fit_weights(record: Record, columns: list[int]) -> tuple[Floats, Floats]:
    """Return the weights of these forecasters, and what they would have given in the record."""
    from scipy.optimize import nnls

    past_pu, count = record.forecasts_pu[:, columns], len(columns)
    # An hour that one of them missed neither helps nor harms it.
    mean_pu = ratio(np.nansum(past_pu, axis=1), 1.0 * np.isfinite(past_pu).sum(axis=1))
    past_pu = np.where(np.isfinite(past_pu), past_pu, mean_pu[:, None])
    errors_pu = (past_pu - record.actual_pu[:, None]) * np.sqrt(record.recency)[:, None]
    prior = _USUAL_GAP_PU * np.sqrt(_PRIOR_HOURS_OF_WEIGHTS) * np.eye(count)
    design = np.vstack([errors_pu[np.isfinite(mean_pu)], prior, np.full(count, _SUM_TO_ONE)])
    weights = nnls(design, np.append(np.zeros(len(design) - 1), _SUM_TO_ONE))[0]
    weights /= weights.sum()
    return weights, past_pu @ weights
