"""A ridge regression for each local hour.

The fit keeps covariances rather than coefficients. A morning solves for just the features that it
has, so late demand or missing weather gives the regression that never had them, and its wider band.
"""

from dataclasses import dataclass

import numpy as np

from windcore.core.arrays import Floats, Mask, PlainData, StoredFloats, first_known, ratio
from windcore.forecast.demand.features import DemandFeatures
from windcore.forecast.demand.history import known_mean
from windcore.forecast.distribution import LEVELS

MIN_DAYS = 14
_PENALTIES = (0.1, 0.3, 1.0, 3.0, 10.0, 30.0)
_FOLDS = 12
# With less, the yearly waves would be fitted to a trend and carried on.
_SEASON_DAYS = 330
# A feature that is known on fewer of the days is left out.
_MIN_KNOWN_SHARE = 0.4
# In units of the week's mean size. Bounds the days after a spell of next to no demand.
_MAX_RELATIVE = 5.0
_MIN_UNUSUAL_DAYS = 5
# Days after the fit are a little harder than days held out from within it.
_DRIFT = 1.05
_TINY = 1e-9


class Regression(PlainData):
    # The spread of the target, in which it and the lags are measured.
    unit: float
    penalty: float
    # By hour and feature, with the target last. NaN for a feature that is left out.
    means: StoredFloats
    # By hour, the upper triangle of the centred sums of products.
    products: StoredFloats
    # Errors out of sample: their size by hour, its factor on unusual days, and their quantiles.
    error_size: StoredFloats
    unusual_factor: float
    error_quantiles: StoredFloats


@dataclass(frozen=True)
class Hourly:
    """A day's forecast by local hour."""

    mean_kw: Floats
    error_kw: Floats
    lacks_demand: bool
    lacks_weather: bool
    uses_weather: bool
    lacks_sun: bool


def fit_regression(features: DemandFeatures, actual_kw: Floats) -> tuple[Regression, Floats] | None:
    """Return the fit and its standardised errors by day and hour; None with too few days."""
    target = _bounded((actual_kw - features.base_kw) / features.scale_kw)
    usable = np.isfinite(target)
    days = np.flatnonzero(usable.sum(axis=1) >= 12)
    if len(days) < MIN_DAYS:
        return None
    unit = max(float(np.nanstd(target)), 1e-3)
    table = np.dstack([_columns(features, unit), target / unit])[days].transpose(1, 0, 2)
    usable = usable[days].T
    table[~usable] = np.nan
    if len(days) < _SEASON_DAYS:
        table[:, :, -1 - features.season.shape[2] : -1] = np.nan
    enough = np.isfinite(table).sum(axis=1) >= _MIN_KNOWN_SHARE * usable.sum(axis=1)[:, None]
    enough &= usable.sum(axis=1)[:, None] >= MIN_DAYS // 2
    means = np.where(enough, known_mean(table, 1), np.nan)
    centred = np.nan_to_num(table - means[:, None])
    products = centred.transpose(0, 2, 1) @ centred
    usable &= enough[:, -1:]
    if not usable.any():
        return None
    held_out = _held_out_errors(centred, usable, products)
    best = int(np.argmin(np.nansum(np.abs(held_out), axis=(1, 2))))
    errors = held_out[best].T
    size = np.maximum(known_mean(np.abs(errors), 0), _TINY)
    unusual = features.unusual[days]
    factor = _unusual_factor(errors / size, unusual)
    standard = np.full_like(target, np.nan)
    standard[days] = errors / size / np.where(unusual, factor, 1.0)[:, None]
    # Few days understate the errors to come.
    caution = _DRIFT + MIN_DAYS / 2 / len(days)
    regression = Regression(
        unit=unit,
        penalty=_PENALTIES[best],
        means=means,
        products=products[:, *np.triu_indices(products.shape[1])].round(7),
        error_size=size,
        unusual_factor=factor,
        error_quantiles=np.nanquantile(standard, LEVELS) * caution,
    )
    return regression, standard


def predict_hours(regression: Regression, features: DemandFeatures) -> Hourly:
    """Forecast the one day that `features` describe."""
    means, width = regression.means, regression.means.shape[1]
    products, (row, column) = np.empty((24, width, width)), np.triu_indices(width)
    products[:, row, column] = products[:, column, row] = regression.products
    values = _columns(features, regression.unit)[0] - means[:, :-1]
    fitted, known = np.isfinite(means[:, :-1]), np.isfinite(values)
    weights, unexplained = _solve(products, known, regression.penalty)
    _, at_best = _solve(products, fitted, regression.penalty)
    widening = np.sqrt(np.maximum(first_known(ratio(unexplained, at_best), 1.0), 1.0))
    unit_kw = regression.unit * features.scale_kw[0]
    relative = means[:, -1] + (np.nan_to_num(values) * weights).sum(axis=1)
    factor = regression.unusual_factor if features.unusual[0] else 1.0
    lags = slice(features.lags.shape[2])
    weather = slice(lags.stop, lags.stop + features.weather.shape[2])
    lacking = fitted & ~known
    return Hourly(
        mean_kw=features.base_kw[0] + unit_kw * relative,
        error_kw=unit_kw * regression.error_size * widening * factor,
        # The hour that the clocks skip leaves a hole or two, which is no fault.
        lacks_demand=bool(lacking[:, lags].any(axis=1).sum() > 2),
        lacks_weather=bool(lacking[:, weather.start].any()),
        uses_weather=bool(known[:, weather.start].any()),
        lacks_sun=bool(lacking[:, weather.stop].sum() > 2),
    )


def _bounded(relative: Floats) -> Floats:
    return np.clip(relative, -_MAX_RELATIVE, _MAX_RELATIVE)


def _columns(features: DemandFeatures, unit: float) -> Floats:
    lags = _bounded(features.lags) / unit
    # One penalty serves all, so a larger column is shrunk less.
    weather, calendar = 1.5 * features.weather, 3 * features.calendar
    return np.dstack([lags, weather, features.sun, calendar, features.season])


def _ridge(products: Floats, penalty: float) -> Floats:
    gram = products[:, :-1, :-1] + penalty * np.eye(products.shape[1] - 1)
    return np.asarray(np.linalg.solve(gram, products[:, :-1, -1:])[:, :, 0], dtype=np.float64)


def _solve(products: Floats, known: Mask, penalty: float) -> tuple[Floats, Floats]:
    """Return each hour's weights on the known features, and the sum of squares that is left."""
    kept = np.column_stack([known, np.ones(len(known), dtype=bool)])
    weights = _ridge(products * (kept[:, :, None] & kept[:, None, :]), penalty)
    return weights, products[:, -1, -1] - (weights * products[:, :-1, -1]).sum(axis=1)


def _held_out_errors(centred: Floats, usable: Mask, products: Floats) -> Floats:
    """Return errors by penalty, hour and day, each from a fit without that stretch of days."""
    errors = np.empty((len(_PENALTIES), *usable.shape))
    for fold in np.array_split(np.arange(usable.shape[1]), _FOLDS):
        held = centred[:, fold]
        # The other days have their own mean, which the held days must not inform.
        count = np.maximum(usable.sum(axis=1) - usable[:, fold].sum(axis=1), 1)[:, None, None]
        mean = -held.sum(axis=1, keepdims=True) / count
        rest = products - held.transpose(0, 2, 1) @ held - count * mean.transpose(0, 2, 1) * mean
        held = held - mean
        for number, penalty in enumerate(_PENALTIES):
            predicted = held[:, :, :-1] @ _ridge(rest, penalty)[:, :, None]
            errors[number][:, fold] = held[:, :, -1] - predicted[:, :, 0]
    return np.where(usable, errors, np.nan)


def _unusual_factor(errors: Floats, unusual: Mask) -> float:
    if min(unusual.sum(), (~unusual).sum()) < _MIN_UNUSUAL_DAYS:
        return 1.5
    usual_size = max(float(np.nanmean(np.abs(errors[~unusual]))), _TINY)
    return float(np.clip(np.nanmean(np.abs(errors[unusual])) / usual_size, 1, 4))
