"""Follows a farm's state through its recent hours, against its own wind or else the weather."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

from windcore.calibration.production import production
from windcore.core.arrays import Floats, Ints, PlainData, ratio
from windcore.core.timeline import Grid, regrid
from windcore.filtering.labels import Labels
from windcore.forecast.wind import availability, storms
from windcore.forecast.wind.day_ahead_weather import day_ahead_weather
from windcore.forecast.wind.features import Features, wind_features
from windcore.forecast.wind.learner import WeatherCurve, fit_weather_curve, linear_inputs
from windcore.forecast.wind.state import MIN_HOURS, SoundFarm, Spell, State, fit_sound_farm
from windcore.settings.farm import Farm
from windcore.timeseries.farm_data import FarmData, service_share

# With more of an hour's output added back than this, the hour says little of the farm.
_MOST_ADDED_BACK = 0.25
# As much wind as a day at a quarter of capacity. In a calm, small errors are large shares.
_ENOUGH_WIND = 24 * 0.25**2
_NEAR = (0.75, 1.25)
# Under this factor, too little is left to tell what the sound farm would have made.
_LEAST_TO_UNDO = 0.4
_OWN_SPEEDS = ["speed", *(f"speed{hours:+d}h" for hours in (-4, -3, -2, -1, 1, 2, 3, 4))]


@dataclass(frozen=True)
class Hours:
    """A farm's past, in pu. NaN where an hour says nothing of its state."""

    grid: Grid
    actual_pu: Floats
    # By the power curves: at the turbines' own wind, or without SCADA at the mast's or weather's.
    curve_pu: Floats
    # The newest weather for each hour; None with SCADA.
    weather: Features | None


def past_hours(
    data: FarmData,
    labels: Labels,
    physics: Farm,
    first: date,
    last: date,
    meter: pl.DataFrame,
    prices: pl.DataFrame,
) -> Hours:
    hourly = replace(data.farm, calendar=replace(data.farm.calendar, period_minutes=60))
    grid = hourly.calendar.periods(first, last)
    capacity_kw = service_share(hourly, grid) @ hourly.rated_kw
    lost_kw = availability.lost_kw(data, labels)
    # Single turbines' stops are forecast on their own. When all stand, the farm is dead.
    lost_kw[(availability.long_stops(data, labels) | (data.in_service == 0)).all(axis=1)] = 0
    output = production(data, meter, lost_kw, grid)
    actual_pu = ratio(output.uncurtailed_kw, capacity_kw)
    added_pu = actual_pu - ratio(output.produced_kw, capacity_kw)
    is_stormy = storms.may_stop(hourly, regrid(data.best_wind_ms.max(axis=1), data.grid, grid))
    says_nothing = is_stormy | availability.at_negative_price(grid, prices)
    actual_pu[says_nothing | (added_pu > _MOST_ADDED_BACK * actual_pu.clip(0.04))] = np.nan

    curve_kw = data.in_service * physics.curve_power_kw(data.best_wind_ms, data.density_kg_m3)
    curve_pu = ratio(regrid(curve_kw.sum(axis=1), data.grid, grid), capacity_kw)
    if hourly.has_scada:
        has_own_wind = regrid(np.isfinite(data.wind_speed_ms).any(axis=1) * 1.0, data.grid, grid)
        # A borrowed wind is too rough to show anything but a standstill.
        is_telling = (has_own_wind > 0.99) | ((actual_pu < 0.005) & (curve_pu > 0.1))
        return Hours(grid, np.where(is_telling, actual_pu, np.nan), curve_pu, None)
    newest = day_ahead_weather(hourly, data.weather_models, first, last, newest=True)
    features = wind_features(hourly, newest, data.weather_models, {}, np.ones(len(grid)))
    return Hours(grid, actual_pu, curve_pu, features)


class Change(PlainData):
    since_s: int
    state: State
    # Whether the farm is sound, and this is only μ's latest fit.
    is_slight: bool = False


class Tracker(PlainData):
    """What a fit has learned of the sound farm, and the changes of state that it found."""

    sound: SoundFarm
    weather_curve: WeatherCurve | None
    # The sound farm's energy over its power curves'.
    scale: float
    changes: list[Change]

    def follow(self, hours: Hours, window_hours: float) -> list[Change]:
        """Return the states from the first of these hours on, and last the one to forecast by."""
        earlier = [c for c in self.changes if c.since_s <= hours.grid.edges_s[0]]
        start = earlier[-1] if earlier else Change(since_s=0, state=State())
        expected_pu = _expected_pu(hours, self.weather_curve)
        spells = self.sound.spells(expected_pu, hours.actual_pu, window_hours, start.state)
        changes = _changes(hours, spells)
        if changes[0].state.is_sound == start.state.is_sound:
            changes[0] = Change(since_s=start.since_s, state=changes[0].state)
        state, own = changes[-1].state, spells[-1].hours
        is_slight = state.is_sound
        if self.sound.is_measured and state.cap_pu is None and state.factor:
            sound_pu = self.sound.median_pu(expected_pu[own])
            # Short stops are part of the sound farm's forecast already.
            near_pu = hours.actual_pu[own].clip(*np.outer(_NEAR, state.factor * sound_pu))
            state = State(factor=_mu(sound_pu, near_pu, window_hours) or state.factor)
        if state.factor > 1:  # only what has been seen can exceed the capacity
            top_pu = np.fmax.reduce(hours.actual_pu[own], initial=1.0)
            state = State(factor=state.factor, top_pu=1.0 if is_slight else top_pu)
        return [*changes, Change(since_s=changes[-1].since_s, state=state, is_slight=is_slight)]


def _mu(sound_pu: Floats, actual_pu: Floats, window_hours: float) -> float | None:
    """Fit the factor on the last hours, reaching back further while the wind is too thin."""
    known = np.isfinite(sound_pu + actual_pu)
    sound_pu, actual_pu = sound_pu[known][::-1], actual_pu[known][::-1]
    count = max(round(window_hours), int(np.searchsorted(np.cumsum(sound_pu**2), _ENOUGH_WIND)) + 1)
    sound_pu, actual_pu = sound_pu[:count], actual_pu[:count]
    squares = sound_pu @ sound_pu
    if squares < _ENOUGH_WIND:
        return None
    return max(round(float(sound_pu @ actual_pu / squares), 2), 0.0)


def _expected_pu(hours: Hours, curve: WeatherCurve | None) -> Floats:
    if curve is None or hours.weather is None:
        return hours.curve_pu
    return curve.power_pu(linear_inputs(hours.weather, _OWN_SPEEDS))


def _changes(hours: Hours, spells: list[Spell]) -> list[Change]:
    return [Change(since_s=hours.grid.starts_s[s.hours.start], state=s.state) for s in spells]


def fit_tracker(hours: Hours, window_hours: float) -> Tracker | None:
    """Take the older half of the past for sound, undo the changes that this shows, and go again."""
    known = np.flatnonzero(np.isfinite(hours.actual_pu + hours.curve_pu))
    sound_pu, tracker = hours.actual_pu.copy(), None
    if len(known) >= 2 * MIN_HOURS:
        sound_pu[known[len(known) // 2] :] = np.nan
    for _ in range(3):
        curve = _fit_weather_curve(hours, sound_pu)
        expected_pu = _expected_pu(hours, curve)
        if (sound := fit_sound_farm(expected_pu, sound_pu, hours.weather is None)) is None:
            break
        changes = _changes(hours, sound.spells(expected_pu, hours.actual_pu, window_hours))
        sound_pu = hours.actual_pu / factors_to_undo(changes, hours.grid.starts_s)
        both = np.isfinite(sound_pu + hours.curve_pu)
        scale = sound_pu[both].sum() / max(hours.curve_pu[both].sum(), 1e-9)
        tracker = Tracker(sound=sound, weather_curve=curve, scale=scale, changes=changes)
    return tracker


def _fit_weather_curve(hours: Hours, sound_pu: Floats) -> WeatherCurve | None:
    if hours.weather is None:
        return None
    linear = linear_inputs(hours.weather, _OWN_SPEEDS)
    rows = np.isfinite(linear.sum(axis=1) + sound_pu)
    if rows.sum() < MIN_HOURS:  # a mast may still do
        return None
    return fit_weather_curve(linear[rows], sound_pu[rows], np.ones(rows.sum()))


def factors_to_undo(changes: list[Change], times_s: Ints) -> Floats:
    """Return what to divide output by to get the sound farm's; NaN while it was dead or capped."""
    factors = [
        c.state.factor if c.state.cap_pu is None and c.state.factor >= _LEAST_TO_UNDO else np.nan
        for c in changes
    ]
    since_s = [change.since_s for change in changes]
    return np.array([1.0, *factors])[np.searchsorted(since_s, times_s, side="right")]
