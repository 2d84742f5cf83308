"""The demand forecast: a regression where there is the history for one, else the recent days."""

from dataclasses import dataclass
from datetime import date
from statistics import NormalDist

import numpy as np

from windcore.core.arrays import Floats, first_known
from windcore.core.calendar import DAY
from windcore.forecast.demand.features import build_features
from windcore.forecast.demand.history import DemandHistory, LocalDays, known_mean
from windcore.forecast.demand.holidays import Region
from windcore.forecast.demand.regression import Regression, fit_regression, predict_hours
from windcore.forecast.demand.screening import Screened, screen
from windcore.forecast.distribution import LEVELS, Distribution, Fitted

_NORMAL = np.array([NormalDist().inv_cdf(level) for level in LEVELS])
# The error assumed before any is measured, as a share of demand, and its weight in days.
_FIRST_ERROR, _FIRST_ERROR_DAYS = 0.15, 2
_RECENT_DAYS = 14
# For how long a fault or a step stays in the notes.
_TOLD_DAYS = 7
_MIN_OWN_DAYS = 3
_PAST_DAYS = 365


class DemandModel(Fitted):
    regression: Regression | None = None


@dataclass(frozen=True)
class DemandForecast:
    distribution: Distribution
    # For each period; None where nothing is known.
    methods: list[str | None]
    notes: tuple[str, ...] = ()


def fit_demand(history: DemandHistory, region: Region, own_kw: Floats) -> DemandModel:
    """Fit the regression. Past levels are those of the user's own forecast where it was used."""
    days = history.days
    sound = screen(history, region).history
    features = build_features(sound, region, np.arange(len(days.dates)))
    fitted = fit_regression(features, sound.hourly_kw)
    own_levels = _levels(days.table(history.demand_kw - own_kw))
    levels = first_known(own_levels, _levels(fitted[1]) if fitted else np.nan)
    rows = np.flatnonzero(np.isfinite(levels).any(axis=1))[-_PAST_DAYS:]
    return DemandModel(
        regression=fitted[0] if fitted else None,
        past_days=(days.first.toordinal() + rows).tolist(),
        past_levels=levels[rows].round(6),
    )


def predict_demand(
    model: DemandModel, history: DemandHistory, region: Region, own_kw: Floats
) -> DemandForecast:
    """Forecast the history's last day. `own_kw` is the user's forecast over all its periods."""
    days = history.days
    today = days.day == days.day[-1]
    slot = days.minute[today] // days.calendar.period_minutes
    screened = screen(history, region)
    sound = screened.history
    by_slot_kw = days.table(sound.demand_kw, days.calendar.period_minutes)
    mean_kw, offsets_kw = _recent_days(by_slot_kw, days, region)
    measured_kw = days.table(history.demand_kw, days.calendar.period_minutes)
    plain_kw = first_known(*measured_kw[-8::-7], mean_kw)
    methods = np.full(len(mean_kw), "recent_days", dtype=object)
    notes = _screening_notes(screened, days.last)
    if model.regression is not None:
        features = build_features(sound, region, days.day[-1:])
        hourly = predict_hours(model.regression, features)
        learned_kw, roughness_kw = _within_hours(hourly.mean_kw, sound.hourly_kw, by_slot_kw)
        error_kw = np.hypot(np.repeat(hourly.error_kw, len(mean_kw) // 24), roughness_kw)
        learned = np.isfinite(learned_kw + error_kw)
        mean_kw = np.where(learned, learned_kw, mean_kw)
        offsets_kw[learned] = error_kw[learned, None] * model.regression.error_quantiles
        methods[learned] = "regression" if hourly.uses_weather else "regression_no_weather"
        lacks_demand = hourly.lacks_demand
        if lacks_demand:  # unless they are only those that the screen took out
            as_measured = build_features(history, region, days.day[-1:])
            lacks_demand = predict_hours(model.regression, as_measured).lacks_demand
        if lacks_demand and learned.any():
            notes.append("demand is forecast without some recent readings, which are missing")
        if hourly.lacks_weather and learned.any():
            notes.append("demand is forecast without temperature, which is missing")
        if hourly.lacks_sun and learned.any():
            notes.append("demand is forecast without irradiance, which is missing")
    methods[np.isnan(mean_kw)] = None
    mean_kw, offsets_kw, methods = mean_kw[slot], offsets_kw[slot], methods[slot]
    quantiles_kw = mean_kw[:, None] + offsets_kw
    if not (history.demand_kw < 0).any():  # customers who never export will not start tomorrow
        mean_kw, quantiles_kw = np.maximum(mean_kw, 0), np.maximum(quantiles_kw, 0)

    is_own = np.isfinite(own_kw[today])
    if is_own.all():
        notes = []
    elif np.isfinite(own_kw).any():
        notes.append(f"your demand forecast lacks {(~is_own).sum()} periods")
    if is_own.any():
        own_offsets_kw = _own_offsets_kw(history.demand_kw - own_kw, days, offsets_kw)
        quantiles_kw[is_own] = (own_kw[today, None] + own_offsets_kw)[is_own]
        methods[is_own] = "own"
    if (methods == "recent_days").any():
        notes.append("demand is the mean of recent days: there is too little history to learn from")
    distribution = Distribution(
        mean_kw=first_known(own_kw[today], mean_kw),
        quantiles_kw=quantiles_kw,
        plain_kw=first_known(own_kw[today], plain_kw[slot]),
    )
    return DemandForecast(distribution, methods.tolist(), tuple(notes))


def _screening_notes(screened: Screened, day: date) -> list[str]:
    since = day - _TOLD_DAYS * DAY
    notes = [
        f"demand changed by {100 * step.change:+.0f} % on {step.day}, and is forecast to stay so"
        for step in screened.steps
        if step.day >= since
    ]
    if faulty := [str(each) for each in screened.faulty_days if each >= since]:
        notes.append(f"demand is forecast without {', '.join(faulty)}, whose readings look faulty")
    return notes


def _levels(errors: Floats) -> Floats:
    """Return each error's rank among them all, in (0, 1). Ties share the middle one."""
    ordered = np.sort(errors[np.isfinite(errors)])
    ranks = np.searchsorted(ordered, errors) + np.searchsorted(ordered, errors, side="right")
    return np.where(np.isfinite(errors), ranks / max(2 * len(ordered), 1), np.nan)


def _recent_days(by_slot_kw: Floats, days: LocalDays, region: Region) -> tuple[Floats, Floats]:
    """Return the mean of recent days of the same kind, working or not, and quantiles about it."""
    width = by_slot_kw.shape[1]
    if np.isnan(by_slot_kw).all():
        return np.full(width, np.nan), np.full((width, len(LEVELS)), np.nan)
    off = region.days_off(days.first, days.last)
    is_off = off.holiday | off.weekend
    rows = np.flatnonzero(np.isfinite(by_slot_kw).any(axis=1))[-_RECENT_DAYS:]
    recent_kw, alike_kw = by_slot_kw[rows], by_slot_kw[rows[is_off[rows] == is_off[-1]]]
    mean_kw = first_known(
        known_mean(alike_kw, 0), known_mean(recent_kw, 0), float(np.nanmean(recent_kw))
    )
    spare_days = max(np.isfinite(alike_kw).sum() / width - 1, 0)
    squares = np.nansum((alike_kw - mean_kw) ** 2) / width
    assumed = _FIRST_ERROR_DAYS * (_FIRST_ERROR * np.nanmean(np.abs(recent_kw))) ** 2
    error_kw = np.sqrt((squares + assumed) / (spare_days + _FIRST_ERROR_DAYS))
    return mean_kw, np.tile(error_kw * _NORMAL, (width, 1))


def _within_hours(mean_kw: Floats, hourly_kw: Floats, by_slot_kw: Floats) -> tuple[Floats, Floats]:
    """Spread hourly means over periods by the recent days' shape, and say how far that varies."""
    per_hour = by_slot_kw.shape[1] // 24
    rows = np.flatnonzero(np.isfinite(hourly_kw).any(axis=1))[-_RECENT_DAYS:]
    from_middle_h = (np.arange(per_hour) + 0.5) / per_hour - 0.5

    def sloped_kw(hours_kw: Floats) -> Floats:
        slope_kw = np.nan_to_num(np.gradient(hours_kw, axis=1))
        periods_kw = hours_kw[:, :, None] + slope_kw[:, :, None] * from_middle_h
        return np.asarray(periods_kw.reshape(len(hours_kw), 24 * per_hour))

    rest_kw = by_slot_kw[rows] - sloped_kw(hourly_kw[rows])
    shape_kw = np.nan_to_num(known_mean(rest_kw, 0))
    roughness_kw = np.nan_to_num(known_mean(np.abs(rest_kw - shape_kw), 0))
    return sloped_kw(mean_kw[None])[0] + shape_kw, roughness_kw


def _own_offsets_kw(errors_kw: Floats, days: LocalDays, ours_kw: Floats) -> Floats:
    """Return quantiles about the user's forecast, from the size of its errors. It stays the median.

    Until those are measured it takes the width of our band, and without that it has no band.
    """
    known = np.isfinite(errors_kw)
    if days.periods.hours[known].sum() < 24 * _MIN_OWN_DAYS:
        return np.asarray(np.nan_to_num(ours_kw - ours_kw[:, ::-1]) / 2)
    size_kw = np.quantile(np.abs(errors_kw[known]), np.abs(2 * LEVELS - 1))
    return np.broadcast_to(np.sign(LEVELS - 0.5) * size_kw, ours_kw.shape)
