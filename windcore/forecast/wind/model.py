"""The wind forecast: physics on the first day, blending into what is learned as history grows."""

from dataclasses import dataclass, replace

import numpy as np

from windcore.core.arrays import Floats, Ints, Mask, StoredFloats
from windcore.core.timeline import HOUR_S
from windcore.forecast.distribution import LEVELS, Fitted
from windcore.forecast.wind.day_ahead_weather import CARRY_HOURS, DayAheadWeather
from windcore.forecast.wind.features import LAST_STEP_HOURS, Features
from windcore.forecast.wind.learner import Learned, learn
from windcore.forecast.wind.tracking import Tracker
from windcore.physics.air import standard_density_kg_m3
from windcore.physics.power_curve import PowerCurve
from windcore.settings.farm import Farm

_MIN_HOURS = 5 * 24
# From this much history on, the forecast is wholly learned.
_FULL_TRUST_HOURS = 28 * 24
# A day-ahead forecast of hub wind is typically out by this much.
_WIND_ERROR_MS = 2.0
_GENERIC_WEIBULL_SCALE_MS = 7.5
_PAST_DAYS = 240


class WindModel(Fitted):
    """The sound farm, in pu: a share of the capacity in service, with every turbine available."""

    is_fit = True

    learned: Learned | None = None
    hours: int = 0
    # Whether it learned mostly from reanalysis, whose errors are smaller than a forecast's.
    from_reanalysis: bool = False
    # The mean and then the quantiles of past power.
    climatology: StoredFloats | None = None
    # Each turbine's Gaussian process as a power curve, where it has one.
    curves: tuple[PowerCurve | None, ...] = ()
    tracker: Tracker | None = None
    ride_through_ms: float = 0.0


@dataclass(frozen=True)
class ForecastPu:
    mean: Floats
    quantiles: Floats
    methods: list[str]


def fit_wind_model(
    weather: DayAheadWeather, features: Features, power_pu: Floats, first_ordinal: int
) -> WindModel:
    times_s = weather.periods.middles_s
    # One period an hour holds nearly all that there is to learn. Take a different one each hour.
    per_hour = round(1 / weather.periods.hours[0])
    number = np.arange(len(power_pu))
    measured = np.isfinite(power_pu) & (number % per_hour == number // per_hour % per_hour)
    if measured.sum() < _MIN_HOURS:
        return WindModel()
    climatology = np.append(power_pu[measured].mean(), np.quantile(power_pu[measured], LEVELS))
    rows: Mask = measured & weather.known & (weather.beyond_hours <= LAST_STEP_HOURS)
    if (rows & ~weather.reanalysis).sum() >= _FULL_TRUST_HOURS:
        rows &= ~weather.reanalysis
    if rows.sum() < _MIN_HOURS:
        return WindModel(climatology=climatology)
    day_number = weather.days.number(times_s[rows])
    learned = learn(features.rows(rows), power_pu[rows], times_s[rows], day_number)

    days, position = np.unique(day_number, return_inverse=True)
    levels = np.full((len(days), 24), np.nan)
    hour = np.minimum((times_s[rows] - weather.days.edges_s[day_number]) // HOUR_S, 23)
    levels[position, hour] = learned.past_levels().round(3)
    return WindModel(
        learned=learned,
        hours=int(rows.sum()),
        from_reanalysis=bool(weather.reanalysis[rows].mean() > 0.5),
        climatology=climatology,
        past_days=(first_ordinal + days[-_PAST_DAYS:]).tolist(),
        past_levels=levels[-_PAST_DAYS:],
    )


def _curve_pu(farm: Farm, speeds_ms: Floats, density_kg_m3: Floats) -> Floats:
    # Held at its top: cut-out is a chance, which `storms` adds.
    unit_ms = farm.unit_speeds_ms(speeds_ms.ravel().clip(0, 20))
    densities = np.broadcast_to(density_kg_m3, speeds_ms.shape).reshape(-1, 1)
    power_kw = farm.curve_power_kw(unit_ms, densities).sum(axis=1)
    return np.asarray(power_kw.reshape(speeds_ms.shape) / farm.capacity_kw)


def climatology_pu(farm: Farm, model: WindModel, count: int) -> ForecastPu:
    if model.climatology is not None:
        method, mean, quantiles = "climatology", model.climatology[0], model.climatology[1:]
    else:
        rayleigh_ms = _GENERIC_WEIBULL_SCALE_MS * np.sqrt(-np.log(1 - LEVELS))
        density = np.array(standard_density_kg_m3(farm.settings.elevation_m))
        quantiles = _curve_pu(farm, rayleigh_ms, density)
        method, mean = "generic_climatology", quantiles.mean()
    return ForecastPu(np.full(count, mean), np.tile(quantiles, (count, 1)), [method] * count)


def predict_pu(
    farm: Farm,
    model: WindModel,
    features: Features,
    times_s: Ints,
    is_reanalysis: bool,
    scale: float,
) -> ForecastPu:
    """Forecast the sound farm. `scale` is its output over its curves'."""
    from scipy.special import ndtri

    forecast = climatology_pu(farm, model, len(features))
    known = np.isfinite(features.columns["speed"])
    if not known.any():
        return forecast
    beyond_hours = np.zeros(len(known)) if features.beyond_hours is None else features.beyond_hours
    features = features.rows(known)
    speeds_ms = features.columns["speed"][:, None] + _WIND_ERROR_MS * ndtri(LEVELS)
    curve_pu = _curve_pu(farm, speeds_ms, features.columns["density"][:, None])
    quantiles = (scale * curve_pu).clip(0, 1)
    mean, method = quantiles.mean(axis=1), "physics"
    if model.learned is not None:
        trust = min(model.hours / _FULL_TRUST_HOURS, 1.0)
        if model.from_reanalysis and not is_reanalysis:
            trust = min(trust, 0.5)
        one_day = np.zeros(len(features), dtype=np.int64)
        learned_mean, learned_quantiles = model.learned.predict(
            features, times_s[known], one_day, LEVELS
        )
        mean = trust * learned_mean + (1 - trust) * mean
        quantiles = trust * learned_quantiles + (1 - trust) * quantiles
        method = "learned" if trust == 1 else "blend"
    # Past a run's end its last wind says less each hour, and the band opens to climatology's.
    kept = 1 - beyond_hours[known] / CARRY_HOURS
    for usual, values, share in (
        (forecast.mean, mean, kept),
        (forecast.quantiles, quantiles, kept[:, None]),
    ):
        usual[known] = share * values + (1 - share) * usual[known]
    methods = np.where(beyond_hours > LAST_STEP_HOURS, f"{method}+carried", method)
    return replace(forecast, methods=np.where(known, methods, forecast.methods).tolist())
