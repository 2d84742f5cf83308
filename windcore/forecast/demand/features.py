"""What the demand regression knows of each hour, at the cutoff of the day before."""

from dataclasses import dataclass
from datetime import datetime, time

import numpy as np

from windcore.core.arrays import Floats, Ints, Mask, first_known, if_known
from windcore.forecast.demand.history import DemandHistory, known_mean
from windcore.forecast.demand.holidays import DaysOff, Region

# A stored fit knows its features by position. Raise this when they change, and it is made again.
FEATURES_VERSION = 2
HISTORY_DAYS = 56
# The oldest weather that a feature uses.
WEATHER_DAYS = 9
_LAG_DAYS = (1, 2, 3, 4, 5, 6, 7, 8, 9, 14)
_HEATING_BELOW_C, _COOLING_ABOVE_C = 15.0, 20.0
# These put the weather on a par with the other features, since they share one ridge penalty.
_UNIT_C, _UNIT_W_M2 = 5.0, 200.0


@dataclass(frozen=True)
class DemandFeatures:
    """Arrays by day, local hour and feature. Demand is `base_kw + scale_kw × prediction`."""

    base_kw: Floats
    scale_kw: Floats
    lags: Floats
    weather: Floats
    sun: Floats
    calendar: Floats
    season: Floats
    # By day: holidays and their like, which are harder to forecast.
    unusual: Mask


def build_features(history: DemandHistory, region: Region, rows: Ints) -> DemandFeatures:
    """Describe the days at these rows of the history."""
    known_kw = _as_known_kw(history, rows)
    # The latest known value of each weekday, so that a gap does not tilt the week's mean.
    week_kw = first_known(*(known_kw[:, lag : lag + 7] for lag in range(2, HISTORY_DAYS - 6, 7)))
    base_kw = known_mean(week_kw, 1)
    size_kw = known_mean(np.abs(week_kw).reshape(len(rows), -1), 1)[:, None]
    scale_kw = np.where(size_kw > 0, size_kw, 1.0)
    relative = (known_kw[:, :29] - base_kw[:, None]) / scale_kw[:, None]
    latest = max(history.days.calendar.data_cutoff.hour - 1, 0)
    lags = [relative[:, lag] for lag in _LAG_DAYS]
    lags.append(known_mean(relative[:, 7::7], 1))
    for lag in (1, 8):  # this morning, and the same morning last week
        lags += [relative[:, lag, [hour]] for hour in (latest, latest // 2, 0)]
    for lag in (2, 9):
        lags += [known_mean(relative[:, lag], 1)[:, None], relative[:, lag, [latest]]]
    off = region.days_off(history.days.first, history.days.last)
    is_off = off.holiday | off.weekend
    # Recent demand says something else about a day off, and about the first day back.
    for kind in (is_off, ~is_off & np.roll(is_off, 1)):
        lags += [kind[rows, None] * lag / 2 for lag in (relative[:, 1, [latest]], relative[:, 2])]
    # The week has another shape while the heating is on: from -0.5 in summer to 0.5 in winter.
    below_c = _HEATING_BELOW_C - _trailing_mean(history.temperature_c, 72)[rows]
    heating = np.nan_to_num(np.clip(below_c / _UNIT_C, 0, 1) - 0.5)
    lags += [heating * relative[:, 7], relative[:, 2, [23]]]
    calendar, season = _calendar(history, off, rows)
    calendar += [heating * np.roll(is_off, lag)[rows, None] / 2 for lag in (0, 1, 2)]
    weather, sun = _weather(history.temperature_c, rows), _sun(history.irradiance_w_m2, rows)
    return DemandFeatures(
        base_kw,
        scale_kw,
        _stack(lags),
        _stack(weather),
        _stack(sun),
        _stack(calendar),
        _stack(season),
        off.unusual[rows],
    )


def _stack(columns: list[Floats]) -> Floats:
    by_hour = [np.broadcast_to(column, (len(column), 24)) for column in columns]
    return np.stack(by_hour, axis=-1, dtype=np.float64)


def _earlier(values: Floats, rows: Ints, days: int) -> Floats:
    return np.where((rows >= days)[:, None], values[np.maximum(rows - days, 0)], np.nan)


def _as_known_kw(history: DemandHistory, rows: Ints) -> Floats:
    """Return demand by day, days before it and hour, without what came after that day's cutoff."""
    source = rows[:, None] - np.arange(HISTORY_DAYS + 1)
    inside, source = source >= 0, np.maximum(source, 0)
    in_time = history.available_s[source] <= history.days.cutoffs_s()[rows, None, None]
    return np.where(in_time & inside[:, :, None], history.hourly_kw[source], np.nan)


def _trailing_mean(hourly: Floats, hours: int) -> Floats:
    flat = np.concatenate([np.full(hours - 1, np.nan), hourly.ravel()])
    mean = known_mean(np.lib.stride_tricks.sliding_window_view(flat, hours), 1)
    return if_known(hourly, mean.reshape(-1, 24))


def _against_last_week(values: Floats, rows: Ints, lags: tuple[int, ...]) -> list[Floats]:
    """Like demand, the weather is set against the last known week's."""
    usual = known_mean(np.stack([_earlier(values, rows, lag) for lag in range(2, WEATHER_DAYS)]), 0)
    return [_earlier(values, rows, lag) - usual for lag in lags]


def _weather(temperature_c: Floats, rows: Ints) -> list[Floats]:
    def heating(values_c: Floats, below_c: float = _HEATING_BELOW_C) -> Floats:
        return np.asarray(np.maximum(below_c - values_c, 0) / _UNIT_C)

    # Buildings are slow: the hours before count as well as the hour itself.
    slow_c, daily_c = _trailing_mean(temperature_c, 12), known_mean(temperature_c, 1)[:, None]
    columns = []
    for values_c, lags in ((temperature_c, (0, 2)), (slow_c, (0, 1, 2)), (daily_c, (0, 1, 2))):
        for need in (heating(values_c), np.maximum(values_c - _COOLING_ABOVE_C, 0) / _UNIT_C):
            columns += _against_last_week(need, rows, lags)
    # Each further degree of cold adds more, as heat pumps weaken and spare heaters come out.
    deep_cold = heating(_trailing_mean(temperature_c, 24)) ** 2 / 3
    columns += _against_last_week(deep_cold, rows, (0, 1, 2))
    # The day's extremes, and their distance, are a sign of sun.
    high_c, low_c = temperature_c.max(axis=1)[:, None], temperature_c.min(axis=1)[:, None]
    for need in (heating(high_c, _HEATING_BELOW_C + 3), heating(low_c, _HEATING_BELOW_C - 3)):
        columns += _against_last_week(need, rows, (0, 1))
    return [*columns, *(_earlier(high_c - low_c, rows, lag) / _UNIT_C for lag in (0, 2))]


def _sun(irradiance_w_m2: Floats, rows: Ints) -> list[Floats]:
    """Solar panels follow the hour's sunshine, and heating that of the hours and days before."""
    sun = irradiance_w_m2 / _UNIT_W_M2
    return [
        *_against_last_week(sun, rows, (0, 2)),
        *_against_last_week(_trailing_mean(sun, 6), rows, (0,)),
        *_against_last_week(2 * known_mean(sun, 1)[:, None], rows, (0, 1, 2)),
    ]


def _calendar(
    history: DemandHistory, off: DaysOff, rows: Ints
) -> tuple[list[Floats], list[Floats]]:
    days = history.days
    weekday = np.array([day.weekday() for day in days.dates])[:, None]
    workday = ~(off.holiday | off.weekend)
    lost_workday = off.holiday & ~off.weekend
    columns = [(weekday[rows] == number) * 1.0 for number in range(7)]
    for flag, lags in (
        (lost_workday, (0, 1, 2, 7)),
        (off.holiday & off.weekend, (0, 1)),
        (off.bridge, (0, 1)),
        (off.year_end & workday, (0, 1)),
        (off.year_end, (0, 2)),
    ):
        columns += [np.nan_to_num(_earlier(flag[:, None] * 1.0, rows, lag)) for lag in lags]
    week = sum(_earlier(lost_workday[:, None] * 1.0, rows, lag) for lag in range(2, 9))
    columns.append(np.nan_to_num(week))
    noons = [datetime.combine(day, time(12), days.calendar.zone) for day in days.dates]
    summer = np.array([[float(bool(noon.dst()))] for noon in noons])
    columns += [np.nan_to_num(summer[rows] - _earlier(summer, rows, lag)) for lag in (2, 7)]
    angle = 2 * np.pi / 365.25 * (days.first.toordinal() + rows[:, None])
    # The weekend's dip, and the climb out of it, change with the season.
    season = [
        np.roll(~workday, lag)[rows, None] * wave(angle)
        for lag in (0, 1, 2)
        for wave in (np.sin, np.cos)
    ]
    return columns, season
