"""Our own record: what the sound farm's forecast would have been, on days that it had not seen."""

import numpy as np

from windcore.core.arrays import Floats, Mask, PlainData, StoredFloats
from windcore.core.timeline import Grid
from windcore.forecast.wind.day_ahead_weather import DayAheadWeather
from windcore.forecast.wind.features import LAST_STEP_HOURS, Features
from windcore.forecast.wind.model import WindModel, predict_pu
from windcore.settings.farm import Farm


class Replay(PlainData):
    """Hourly forecasts of the last days before a fit, by a model that learned without them."""

    starts_s: list[int] = []  # noqa: RUF012
    mean_pu: StoredFloats = np.empty(0)

    def on(self, hours: Grid) -> Floats:
        mean_pu = np.full(len(hours), np.nan)
        _, here, there = np.intersect1d(hours.starts_s, self.starts_s, return_indices=True)
        mean_pu[here] = self.mean_pu[there]
        return mean_pu


def has_weather(weather: DayAheadWeather) -> Mask:
    """Flag where ours is a forecast. Past a run's end it is fading into climatology."""
    return weather.known & (weather.beyond_hours <= LAST_STEP_HOURS)


def replayed_pu(
    farm: Farm, model: WindModel, weather: DayAheadWeather, features: Features, scale: float
) -> Floats:
    """Forecast each of the weather's days by itself, as a morning does. NaN without weather."""
    times_s = weather.periods.middles_s
    day_number, mean_pu = weather.days.number(times_s), np.full(len(times_s), np.nan)
    for number in np.unique(day_number[weather.known]):
        day = day_number == number
        is_reanalysis = bool(weather.reanalysis[day].any())
        forecast = predict_pu(farm, model, features.rows(day), times_s[day], is_reanalysis, scale)
        mean_pu[day] = forecast.mean
    return np.where(has_weather(weather), mean_pu, np.nan)
