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
from windcore.forecast.wind.state import (
    LOWEST_CAP_PU,
    MIN_HOURS,
    SoundFarm,
    Spell,
    State,
    fit_sound_farm,
)
from windcore.settings.farm import Farm
from windcore.timeseries.farm_data import FarmData, service_share
from windcore.timeseries.own_limits import at_negative_price

# With more of an hour's output added back than this, the hour says little of the farm.
_MOST_ADDED_BACK = 0.25
# As much wind as a day at a quarter of capacity. In a calm, small errors are large shares.
_ENOUGH_WIND = 24 * 0.25**2
_NEAR = (0.75, 1.25)
# Under this factor, too little is left to tell what the sound farm would have made.
_LEAST_TO_UNDO = 0.4
_OWN_SPEEDS = ["speed", *(f"speed{hours:+d}h" for hours in (-4, -3, -2, -1, 1, 2, 3, 4))]
# Peaks this near one another are level, and this far under the curves they are held back.
_LEVEL_PU, _HELD_BACK_PU = 0.01, 0.04
_BEYOND_CAPACITY_PU = 1.05
# Fewer hours at a level, or beyond the capacity, may be chance or bad data.
_ENOUGH_HOURS = 3


@dataclass(frozen=True)
class Peaks:
    """Each hour's highest interval of any one turbine, as a share of its rating."""

    actual_pu: Floats
    curve_pu: Floats


@dataclass(frozen=True)
class Hours:
    """A farm's past, in pu. NaN where an hour says nothing of its state."""

    grid: Grid
    actual_pu: Floats
    # By the power curves: at the turbines' own wind, or without SCADA at the mast's or weather's.
    curve_pu: Floats
    # The newest weather for each hour; None with SCADA.
    weather: Features | None = None
    # None without SCADA.
    peaks: Peaks | None = None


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
    says_nothing = is_stormy | at_negative_price(grid, prices)
    actual_pu[says_nothing | (added_pu > _MOST_ADDED_BACK * actual_pu.clip(0.04))] = np.nan

    curve_kw = data.in_service * physics.curve_power_kw(data.best_wind_ms, data.density_kg_m3)
    curve_pu = ratio(regrid(curve_kw.sum(axis=1), data.grid, grid), capacity_kw)
    if hourly.has_scada:
        has_own_wind = regrid(np.isfinite(data.wind_speed_ms).any(axis=1) * 1.0, data.grid, grid)
        # A borrowed wind is too rough to show anything but a standstill.
        is_telling = (has_own_wind > 0.99) | ((actual_pu < 0.005) & (curve_pu > 0.1))
        actual_pu[~is_telling] = np.nan
        is_free = ~(labels.curtailed_on_record | data.in_outage) & np.isfinite(data.power_kw)
        peaks_pu = np.full((2, len(grid)), np.nan)
        for peak_pu, each_kw in zip(peaks_pu, (data.power_kw, curve_kw), strict=True):
            highest_pu = np.where(is_free, each_kw / hourly.rated_kw, 0).max(axis=1)
            np.fmax.at(peak_pu, np.searchsorted(grid.ends_s, data.grid.middles_s), highest_pu)
        # An hour that says nothing of the state can still show that there is no cap.
        peaks_pu[1, np.isnan(actual_pu)] = np.nan
        return Hours(grid, actual_pu, curve_pu, peaks=Peaks(*peaks_pu))
    newest = day_ahead_weather(hourly, data.weather_models, first, last, newest=True)
    features = wind_features(hourly, newest, data.weather_models, {})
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

    def _spells(self, hours: Hours, window_hours: float) -> tuple[Change, Floats, list[Spell]]:
        earlier = [c for c in self.changes if c.since_s <= hours.grid.edges_s[0]]
        start = earlier[-1] if earlier else Change(since_s=0, state=State())
        expected_pu = _expected_pu(hours, self.weather_curve)
        spells = self.sound.spells(expected_pu, hours.actual_pu, window_hours, start.state)
        return start, expected_pu, spells

    def sound_pu(self, hours: Hours, window_hours: float) -> Floats:
        """Return what the sound farm would have made; NaN while it was dead or capped."""
        changes = _changes(hours, self._spells(hours, window_hours)[2])
        return hours.actual_pu / factors_to_undo(changes, hours.grid.starts_s)

    def follow(self, hours: Hours, window_hours: float) -> Change:
        """Return the state to forecast by."""
        start, expected_pu, spells = self._spells(hours, window_hours)
        if hours.peaks and spells[-1].state.is_sound:
            peaks = replace(hours.peaks, curve_pu=self.scale * hours.peaks.curve_pu)
            spells += _level_top(peaks, spells[-1].hours, self.sound.top_cap_pu, window_hours)
        changes, own, state = _changes(hours, spells), spells[-1].hours, spells[-1].state
        is_old = len(spells) == 1 and state.is_sound == start.state.is_sound
        factor, cap_pu = state.factor, state.cap_pu
        if hours.peaks and factor:
            sound_pu, counts = self.sound.median_pu(expected_pu), np.zeros(len(hours.grid), bool)
            if cap_pu:  # μ still shows in the sound hours before it, and in those that stay clear
                counts = factors_to_undo(changes, hours.grid.starts_s) == 1
            counts[own] = ~(hours.peaks.curve_pu[own] > (cap_pu or np.inf))
            # Short stops are part of the sound farm's forecast already.
            near_pu = hours.actual_pu.clip(*np.outer(_NEAR, factor * sound_pu))
            factor = _mu(sound_pu[counts], near_pu[counts], window_hours) or factor
        present = State(factor=factor, cap_pu=cap_pu)
        if factor > 1:  # only what has been seen can exceed the capacity
            top_pu = 1.0 if state.is_sound else np.fmax.reduce(hours.actual_pu[own], initial=1.0)
            present = State(factor=factor, cap_pu=cap_pu, top_pu=top_pu)
        since_s = start.since_s if is_old else changes[-1].since_s
        return Change(since_s=since_s, state=present, is_slight=state.is_sound)


def _level_top(peaks: Peaks, within: slice, top_cap_pu: float, window_hours: float) -> list[Spell]:
    """Find a cap that gusts have met, long before whole hours of the whole farm do."""
    actual_pu, curve_pu = peaks.actual_pu[within], peaks.curve_pu[within]
    tops_pu = np.fmax.accumulate(actual_pu[::-1])[::-1]  # the most from each hour on
    is_held = (actual_pu > tops_pu - _LEVEL_PU) & (curve_pu > tops_pu + _HELD_BACK_PU)
    for begin in np.flatnonzero(is_held & (tops_pu > LOWEST_CAP_PU) & (tops_pu < top_cap_pu)):
        held = np.flatnonzero(is_held & (abs(tops_pu - tops_pu[begin]) < _LEVEL_PU))
        if len(held) >= _ENOUGH_HOURS and held[-1] - held[0] >= window_hours / 3:
            cap = State(cap_pu=round(tops_pu[begin], 2))
            return [Spell(slice(within.start + begin, within.stop), cap)]
    return []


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
    """Date each state by the first hour that shows it."""
    known = np.isfinite(hours.actual_pu)
    firsts = (spell.hours.start + known[spell.hours].argmax() for spell in spells)
    pairs = zip(firsts, spells, strict=True)
    return [Change(since_s=hours.grid.starts_s[n], state=spell.state) for n, spell in pairs]


def fit_tracker(hours: Hours, window_hours: float) -> Tracker | None:
    """Take the older half of the past for sound, undo the changes that this shows, and go again."""
    known = np.flatnonzero(np.isfinite(hours.actual_pu + hours.curve_pu))
    sound_pu, tracker = hours.actual_pu.copy(), None
    if len(known) >= 2 * MIN_HOURS:
        sound_pu[known[len(known) // 2] :] = np.nan
    has_grown = (hours.actual_pu > _BEYOND_CAPACITY_PU).sum() >= _ENOUGH_HOURS
    for attempt in range(3):
        curve = _fit_weather_curve(hours, sound_pu)
        expected_pu = _expected_pu(hours, curve)
        if (sound := fit_sound_farm(expected_pu, sound_pu, hours.weather is None)) is None:
            break
        changes = _changes(hours, sound.spells(expected_pu, hours.actual_pu, window_hours))
        if not any(change.state.is_sound for change in changes):  # then that is how the farm is
            changes = [Change(since_s=changes[0].since_s, state=State())]
        undo = factors_to_undo(changes, hours.grid.starts_s)
        if attempt == 0 and not has_grown:
            # Beside a calm older half, a windy season looks like a gain. So take gains for sound:
            # after a real one, the next attempt finds that the older half was at fault.
            undo = undo.clip(max=1)
        sound_pu = hours.actual_pu / undo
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
