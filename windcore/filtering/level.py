"""A turbine's level: the share of its reference curve that it has made for days on end.

It is exactly 1 unless there is a lasting change. See docs/how-it-works/states.md.
The constants were chosen on La Haute Borne's 2014.
"""

from dataclasses import dataclass
from datetime import datetime
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from windcore.core.arrays import Floats, Ints, Mask, ratio, runs
from windcore.filtering.reference_curve import SPEEDS_MS, binned_quantiles
from windcore.timeseries.farm_data import FarmData

# The reference's share of rating between which power follows the wind.
_PART_LOAD_PU = 0.1, 0.8
_MIN_HOURS = 2.0
# Power's relative change over the reference's: 1 for a free turbine, 0 for one under a cap.
_MIN_ELASTICITY = 0.5
# A running median, so a step stays a step, and shows once it fills most of these days.
_MEDIAN_DAYS = 7
# Weather alone takes a sound turbine from 0.90 to 1.15. A change must pass one of these...
_LOSS_UNDER, _GAIN_OVER = 0.88, 1.18
# ...and lasts until it is this near to 1, so that it does not come and go with the weather.
_ENDS_WITHIN = 0.05
# Above this share of rating, a turbine may make up a loss by pitching less.
_KNEE_PU = 0.7


@dataclass(frozen=True)
class Level:
    """Two factors on the reference curve, each interval × unit."""

    # The same all day, whatever the wind.
    part_load: Floats
    # At the interval's wind: nearer to 1 in strong wind, if the turbine still reaches its top.
    in_wind: Floats

    @classmethod
    def unchanged(cls, shape: tuple[int, ...]) -> "Level":
        ones = np.broadcast_to(1.0, shape)
        return cls(ones, ones)

    @property
    def changed_units(self) -> Mask:
        return np.asarray((self.part_load != 1).any(axis=0))


def find_level(
    data: FarmData, reference_kw: Floats, free: Mask, held: Mask, *, recentre: bool = False
) -> Level:
    """Measure the level on `free` cells, on days when they outnumber those `held` back.

    With `recentre`, level 1 is the turbine's median day. That is for a reference fitted across
    a change, which lies between the two levels.
    """
    calendar, grid = data.farm.calendar, data.grid
    first, last = (datetime.fromtimestamp(s, calendar.zone).date() for s in grid.starts_s[[0, -1]])
    edges = np.searchsorted(grid.starts_s, calendar.day_edges_s(first, last))
    daily = _daily_ratios(data, reference_kw, free, held, edges)
    levels = np.array([_lasting(ratios, recentre) for ratios in daily])
    if (levels == 1).all():
        return Level.unchanged(reference_kw.shape)
    part_load = np.repeat(levels, np.diff(edges), axis=1).T
    in_wind = np.copy(part_load)
    for n, level in enumerate(part_load.T):
        for rows in runs(level < 1) + runs(level > 1):
            in_wind[rows, n] = _in_wind(data, reference_kw[:, n], free[:, n], level, rows, n)
    # No gain takes a turbine over its rating.
    return Level(part_load, np.fmin(in_wind, ratio(data.farm.rated_kw, reference_kw).clip(1)))


def _daily_ratios(
    data: FarmData, reference_kw: Floats, free: Mask, held: Mask, edges: Ints
) -> Floats:
    """Return the median of power over reference, unit × day; NaN for a day that cannot tell."""
    low_kw, high_kw = (share * data.farm.rated_kw for share in _PART_LOAD_PU)
    part_load = (reference_kw > low_kw) & (reference_kw < high_kw)
    counted, held = free & part_load, held & part_load
    daily = np.full((reference_kw.shape[1], len(edges) - 1), np.nan)
    lengths, by_day = np.diff(edges), partial(np.einsum, "...i,...i->...")
    for length in np.unique(lengths):
        # Days with as many intervals are worked out together, as unit × day × interval.
        days = np.flatnonzero(lengths == length)
        rows = edges[days, None] + np.arange(length)
        cells, hours = counted.T.take(rows, axis=1), data.grid.hours[rows]
        held_hours = by_day(hours, held.T.take(rows, axis=1))
        tells = by_day(hours, cells) >= np.maximum(_MIN_HOURS - 1e-9, held_hours)
        count = cells.sum(axis=2, keepdims=True)
        actual_kw, due_kw = (
            np.where(cells, kw.T.take(rows, axis=1), 0.0) for kw in (data.power_kw, reference_kw)
        )
        # A cap too ragged to be detected still leaves power deaf to the wind.
        swing_kw = cells * (due_kw - due_kw.sum(axis=2, keepdims=True) / count.clip(1))
        slope = ratio(by_day(swing_kw, actual_kw), by_day(swing_kw, swing_kw))
        ordered = np.sort(ratio(actual_kw, due_kw))  # NaN sorts last
        median = np.take_along_axis(ordered, count // 2, axis=2)[..., 0]
        daily[:, days] = np.where(tells & (slope > _MIN_ELASTICITY * median), median, np.nan)
    return daily


def _lasting(ratios: Floats, recentre: bool) -> Floats:
    """Turn one turbine's daily ratios into levels. A day that cannot tell keeps the last level."""
    tells = ratios > 0
    if tells.sum() < _MEDIAN_DAYS:
        return np.ones(len(ratios))
    middle = _MEDIAN_DAYS // 2
    medians = np.sort(sliding_window_view(ratios[tells], _MEDIAN_DAYS))[:, middle]
    if recentre:
        medians /= np.sort(medians)[len(medians) // 2]
    levels = np.ones(len(medians))
    beyond_weather = (medians < _LOSS_UNDER) | (medians > _GAIN_OVER)
    if not beyond_weather.any():
        return np.ones(len(ratios))
    for spell in runs(medians < 1 - _ENDS_WITHIN) + runs(medians > 1 + _ENDS_WITHIN):
        if beyond_weather[spell].any():
            levels[spell] = medians[spell]
    # The days at either end share the nearest whole window.
    return levels.take(np.cumsum(tells) - 1 - middle, mode="clip")


def _in_wind(
    data: FarmData, reference_kw: Floats, free: Mask, level: Floats, rows: slice, n: int
) -> Floats:
    """Fade one spell's change in strong wind, as far as its own rows show that it fades.

    It never deepens there: that would be a cap.
    """
    wind_ms, change = data.normalised_wind_ms[rows, n], level[rows] - 1
    strong = reference_kw[rows] > _KNEE_PU * data.farm.rated_kw[n]
    seen = strong & free[rows]
    shares = (data.power_kw[rows, n][seen] / reference_kw[rows][seen] - 1) / change[seen]
    [by_speed] = binned_quantiles(wind_ms[seen], shares, [0.5]).T
    known = np.isfinite(by_speed)
    if not known.any():
        return level[rows]
    share = np.interp(wind_ms, SPEEDS_MS[known], by_speed[known].clip(0, 1))
    return np.asarray(1 + change * np.where(strong, share, 1))
