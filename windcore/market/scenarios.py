"""Joint scenarios of the net position: each forecast's quantiles, tied by a Gaussian copula."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from windcore.core.arrays import Floats, Ints, first_known, ratio
from windcore.forecast.distribution import LEVELS, Distribution, Fitted

PAST_DAYS = 365
# Assumed correlations of errors, which count for as much as PRIOR_DAYS of measured ones.
BETWEEN_FARMS, BETWEEN_HOURS = 0.5, 0.8
PRIOR_DAYS = 20
# A prime, so that no round level falls between two draws.
DRAWS = 1999


@dataclass(frozen=True)
class Exposure:
    """One uncertain part of the net position."""

    forecast: Distribution
    past: Fitted
    is_wind: bool


def net_quantiles_kw(parts: Sequence[Exposure], seed: int, count: int = DRAWS) -> Floats:
    """Return `count` evenly likely values of demand less wind, rising, in a row for each period.

    All periods share their draws, so that two with the same forecasts get the same values.
    """
    draws = np.random.default_rng(seed).standard_normal((len(parts), DRAWS // 2 + 1))
    draws = np.linalg.cholesky(correlations(parts)[0]) @ draws
    rising_kw = np.sort(_net_kw(parts, _mirrored_ranks(draws, DRAWS)[:, None]), axis=1)
    return rising_kw[:, ((np.arange(count) + 0.5) * DRAWS / count).astype(np.int64)]


def net_scenarios_kw(parts: Sequence[Exposure], local_hour: Ints, seed: int, count: int) -> Floats:
    """Return the same values as days that might happen, with a column for each."""
    between_parts, between_hours = correlations(parts)
    draws = np.random.default_rng(seed).standard_normal((len(parts), 24, count // 2 + 1))
    draws = np.linalg.cholesky(between_hours) @ draws
    draws = np.tensordot(np.linalg.cholesky(between_parts), draws, axes=1)
    drawn_kw = _net_kw(parts, _mirrored_ranks(draws, count)[:, local_hour])
    # These draws only say which scenario gets which value, so their noise moves no quantile.
    return np.take_along_axis(net_quantiles_kw(parts, seed, count), _ranks(drawn_kw), axis=1)


def _ranks(values: Floats) -> Ints:
    return values.argsort(axis=-1, kind="stable").argsort(axis=-1)


def _mirrored_ranks(draws: Floats, count: int) -> Ints:
    """Mirrored draws, used by rank alone, leave little sampling noise in the sum's quantiles."""
    return _ranks(np.concatenate([draws, -draws], axis=-1)[..., :count])


def _net_kw(parts: Sequence[Exposure], ranks: Ints) -> Floats:
    """Add the parts up at their ranks, which are by part, period and draw."""
    net_kw = np.zeros((len(parts[0].forecast.mean_kw), ranks.shape[2]))
    for part, rank in zip(parts, ranks, strict=True):
        rising_kw = _evenly_likely_kw(part.forecast, ranks.shape[2])
        power_kw = np.take_along_axis(rising_kw, rank, axis=1)
        net_kw += -power_kw if part.is_wind else power_kw
    return net_kw


def _evenly_likely_kw(forecast: Distribution, count: int) -> Floats:
    """Spread the quantiles over `count` rising values, with normal tails."""
    quantiles_kw = first_known(forecast.quantiles_kw, forecast.mean_kw[:, None])
    knots, scores = ndtri(LEVELS), ndtri((np.arange(count) + 0.5) / count)
    below = np.clip(np.searchsorted(knots, scores) - 1, 0, len(knots) - 2)
    share = (scores - knots[below]) / np.diff(knots)[below]
    power_kw = quantiles_kw[:, below] + share * np.diff(quantiles_kw, axis=1)[:, below]
    # A tail does not cross zero unless the forecast itself does.
    return np.asarray(np.maximum(power_kw, np.where(quantiles_kw[:, :1] < 0, -np.inf, 0.0)))


def correlations(parts: Sequence[Exposure]) -> tuple[Floats, Floats]:
    """Return how the errors go together between the parts, and between the hours of a day."""
    scores = _past_scores([part.past for part in parts])
    is_wind = np.array([part.is_wind for part in parts])
    hour = np.arange(24)
    by_part = scores.reshape(len(parts), -1)
    by_hour = scores.reshape(-1, 24).T
    return (
        _correlation(by_part, BETWEEN_FARMS * np.outer(is_wind, is_wind), 24 * PRIOR_DAYS),
        _correlation(by_hour, BETWEEN_HOURS ** np.abs(hour[:, None] - hour), PRIOR_DAYS),
    )


def _past_scores(pasts: Sequence[Fitted]) -> Floats:
    """Line up past errors as normal scores, by part, day and hour."""
    days = np.unique([day for past in pasts for day in past.past_days])[-PAST_DAYS:]
    scores = np.full((len(pasts), len(days), 24), np.nan)
    for own, past in zip(scores, pasts, strict=True):
        _, here, there = np.intersect1d(days, past.past_days, return_indices=True)
        own[here] = ndtri(np.clip(past.past_levels.reshape(-1, 24)[there], 0.001, 0.999))
    return scores


def _correlation(scores: Floats, assumed: Floats, prior_count: int) -> Floats:
    """Correlate each pair of rows where both are known, and shrink towards what is assumed."""
    known = np.isfinite(scores).astype(np.float64)
    values = np.where(known, scores, 0.0)
    values = (values - values.sum(1, keepdims=True) / known.sum(1, keepdims=True).clip(1)) * known
    squares, count = values**2 @ known.T, known @ known.T
    measured = first_known(ratio(values @ values.T, np.sqrt(squares * squares.T)), assumed)
    blend = (count * measured + prior_count * assumed) / (count + prior_count)
    np.fill_diagonal(blend, 1)
    # Pairs measured on different days need not make a valid matrix.
    sizes, axes = np.linalg.eigh(blend)
    valid = (axes * np.maximum(sizes, 1e-6)) @ axes.T
    return np.asarray(valid / np.sqrt(np.outer(valid.diagonal(), valid.diagonal())))
