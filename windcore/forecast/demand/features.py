"""What the demand regression knows of each hour, at the cutoff of the day before."""

from dataclasses import dataclass
from datetime import datetime, time

import numpy as np

from windcore.core.arrays import Floats, Ints, Mask, first_known
from windcore.forecast.demand.history import DemandHistory, known_mean
from windcore.forecast.demand.holidays import DaysOff, Region

HISTORY_DAYS = 56
# The oldest weather that a feature uses.
WEATHER_DAYS = 9
_LAG_DAYS = (1, 2, 3, 4, 5, 6, 7, 8, 9, 14)
_HEATING_BELOW_C, _COOLING_ABOVE_C = 15.0, 20.0
# Puts degrees on a par with the other features, since they share one ridge penalty.
_UNIT_C = 5.0


@dataclass(frozen=True)
class DemandFeatures:
    """Arrays by day, local hour and feature. Demand is `base_kw + scale_kw × prediction`."""

    base_kw: Floats
    scale_kw: Floats
    lags: Floats
    weather: Floats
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
    calendar, season, unusual = _calendar(history, off, rows)
    weather = _stack(_weather(history.temperature_c, rows))
    return DemandFeatures(
        base_kw, scale_kw, _stack(lags), weather, _stack(calendar), _stack(season), unusual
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


def _weather(temperature_c: Floats, rows: Ints) -> list[Floats]:
    # Buildings are slow: the hours before count as well as the hour itself.
    flat_c = np.concatenate([np.full(11, np.nan), temperature_c.ravel()])
    slow_c = known_mean(np.lib.stride_tricks.sliding_window_view(flat_c, 12), 1).reshape(-1, 24)
    slow_c[np.isnan(temperature_c)] = np.nan
    daily_c = known_mean(temperature_c, 1)[:, None]
    columns = []
    for values_c, lags in ((temperature_c, (0, 2)), (slow_c, (0, 1, 2)), (daily_c, (0, 1, 2))):
        for degrees in (_HEATING_BELOW_C - values_c, values_c - _COOLING_ABOVE_C):
            need = np.maximum(degrees, 0) / _UNIT_C
            # Like demand, the need for heating or cooling is set against the last known week's.
            week = np.stack([_earlier(need, rows, lag) for lag in range(2, WEATHER_DAYS)])
            usual = known_mean(week, 0)
            columns += [_earlier(need, rows, lag) - usual for lag in lags]
    swing_c = (temperature_c.max(axis=1) - temperature_c.min(axis=1))[:, None]  # a sign of sun
    return [*columns, *(_earlier(swing_c, rows, lag) / _UNIT_C for lag in (0, 2))]


def _calendar(
    history: DemandHistory, off: DaysOff, rows: Ints
) -> tuple[list[Floats], list[Floats], Mask]:
    days = history.days
    weekday = np.array([day.weekday() for day in days.dates])[:, None]
    year_end = np.array([not (1, 2) < (day.month, day.day) < (12, 24) for day in days.dates])
    workday = ~(off.holiday | off.weekend)
    lost_workday = off.holiday & ~off.weekend
    columns = [(weekday[rows] == number) * 1.0 for number in range(7)]
    for flag, lags in (
        (lost_workday, (0, 1, 2, 7)),
        (off.holiday & off.weekend, (0, 1)),
        (off.bridge, (0, 1)),
        (year_end & workday, (0, 1)),
        (year_end, (0, 2)),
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
    unusual = off.holiday | off.bridge | year_end | np.roll(lost_workday, 1)
    return columns, season, unusual[rows]
