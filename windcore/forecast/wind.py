"""The wind forecast: the fixed curve × μ, corrected by what past forecasts got wrong."""

import numpy as np

from windcore.arrays import Floats, PlainData, StoredFloats
from windcore.forecast.distribution import LEVELS, Distribution
from windcore.physics.air import standard_density_kg_m3
from windcore.site import Site

_SPEEDS_MS = np.arange(0, 25.5, 0.5)
_MIN_HOURS = 7 * 24
# A day-ahead forecast of hub wind is typically out by this much.
_WIND_ERROR_MS = 2.0
_GENERIC_WEIBULL_SCALE_MS = 7.5


class WindModel(PlainData):
    """Errors of curve × μ by forecast speed, and the output's distribution. None if too thin."""

    error: Distribution | None = None
    climatology_kw: StoredFloats | None = None


def fit_wind_model(
    speed_ms: Floats, physics_kw: Floats, actual_kw: Floats, period_hours: float
) -> WindModel:
    measured = np.isfinite(actual_kw)
    if measured.sum() * period_hours < _MIN_HOURS:
        return WindModel()
    climatology_kw = np.quantile(actual_kw[measured], LEVELS)
    paired = measured & np.isfinite(physics_kw)
    if paired.sum() * period_hours < _MIN_HOURS:
        return WindModel(climatology_kw=climatology_kw)
    speed_ms, error_kw = speed_ms[paired], (actual_kw - physics_kw)[paired]
    count = max(len(error_kw) // 20, round(48 / period_hours))
    alike_kw = np.array(
        [error_kw[np.argsort(abs(speed_ms - at), kind="stable")[:count]] for at in _SPEEDS_MS]
    )
    error = Distribution(
        mean_kw=alike_kw.mean(axis=1), quantiles_kw=np.quantile(alike_kw, LEVELS, axis=1).T
    )
    return WindModel(error=error, climatology_kw=climatology_kw)


def _farm_curve_kw(site: Site, speeds_ms: Floats) -> Floats:
    density = np.array(standard_density_kg_m3(site.farm.elevation_m))
    # Held at its top: a forecast cannot place a storm's cut-out.
    units_kw = site.curve_power_kw(site.unit_speeds_ms(np.clip(speeds_ms.ravel(), 0, 20)), density)
    return np.asarray(units_kw.sum(axis=1).reshape(speeds_ms.shape))


def predict_wind(
    site: Site, model: WindModel, speed_ms: Floats, physics_kw: Floats, mu: float
) -> tuple[Distribution, list[str]]:
    """Return the forecast and each period's method. Periods without weather get climatology."""
    from scipy.special import ndtri

    if model.error is None:
        method = "physics"
        quantiles_kw = mu * _farm_curve_kw(site, speed_ms[:, None] + _WIND_ERROR_MS * ndtri(LEVELS))
        mean_kw = quantiles_kw.mean(axis=1)
    else:
        method = "corrected"
        errors_kw = [np.interp(speed_ms, _SPEEDS_MS, kw) for kw in model.error.quantiles_kw.T]
        quantiles_kw = physics_kw[:, None] + np.column_stack(errors_kw)
        mean_kw = physics_kw + np.interp(speed_ms, _SPEEDS_MS, model.error.mean_kw)

    fallback, usual_kw = "climatology", model.climatology_kw
    if usual_kw is None:
        rayleigh_ms = _GENERIC_WEIBULL_SCALE_MS * np.sqrt(-np.log(1 - LEVELS))
        fallback, usual_kw = "generic_climatology", _farm_curve_kw(site, rayleigh_ms)
    blind = np.isnan(speed_ms)
    mean_kw[blind], quantiles_kw[blind] = usual_kw.mean(), usual_kw
    forecast = Distribution(
        mean_kw=np.clip(mean_kw, 0, site.ceiling_kw),
        quantiles_kw=np.clip(quantiles_kw, 0, site.ceiling_kw),
    )
    return forecast, np.where(blind, fallback, method).tolist()
