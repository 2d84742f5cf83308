"""A running picture of the customers' usual week, against which each new day is judged.

A surprise is a day's departure from it in each hour, as a share of demand.
"""

import numpy as np

from windcore.core.arrays import Floats, first_known, ratio
from windcore.forecast.demand.history import known_mean

MIN_HOURS = 6
# A day is suspect if so many hours are off by more than a share of demand, a multiple of their
# usual surprise, and what the change in temperature could explain. A faulty one is further off.
_SUSPECT_HOURS, _SUSPECT_SHARE, _SUSPECT_SURPRISES, _SHARE_PER_C = 6, 0.1, 4.0, 0.03
_FAULTY_HOURS, _FAULTY_SHARE, _FAULTY_SURPRISES = 2, 0.6, 6.0
# A meter that reads next to nothing has more likely died than lost its customers.
_LARGEST_FALL = 0.9
# How far one sound day moves the whole week's level, its own weekday, and the usual surprise.
_LEVEL_GAIN, _WEEKDAY_GAIN, _SURPRISE_GAIN = 0.7, 0.4, 0.1
_FIRST_SURPRISE = 0.05


def level_of(surprise: Floats) -> float:
    # The median, since sunshine moves a few hours a long way.
    return float(np.median(surprise[np.isfinite(surprise)]))


class UsualWeek:
    def __init__(self, measured_kw: Floats) -> None:
        """Take the scale from the history, which has a row for each day. No day is learned yet."""
        self.demand_kw = np.full((7, 24), np.nan)
        # Net demand that goes both ways is no smaller a business in the hours when it nets to zero.
        low_kw, high_kw = np.quantile(np.nan_to_num(measured_kw), [0.01, 0.99])
        self._least_size_kw = max(min(-low_kw, high_kw), 0.0)
        # It starts wide, so that the first days get the benefit of the doubt.
        weekly = ratio(np.abs(measured_kw[7:] - measured_kw[:-7]), self._size_kw(measured_kw[:-7]))
        apart = level_of(weekly) if np.isfinite(weekly).any() else 0.0
        self._usual_surprise = np.full(24, _FIRST_SURPRISE + apart)

    def surprise(self, actual_kw: Floats, expected_kw: Floats) -> Floats | None:
        """Return None with too few hours to go by."""
        surprise = ratio(actual_kw - expected_kw, self._size_kw(expected_kw))
        return surprise if np.isfinite(surprise).sum() >= MIN_HOURS else None

    def moved_kw(self, demand_kw: Floats, change: Floats | float) -> Floats:
        return demand_kw + change * self._size_kw(demand_kw)

    def is_faulty(self, surprise: Floats) -> bool:
        return self._hours_off(surprise, _FAULTY_SHARE, _FAULTY_SURPRISES) >= _FAULTY_HOURS

    def fits(self, surprise: Floats, change_c: float = 0.0) -> bool:
        share = np.fmax(_SUSPECT_SHARE, _SHARE_PER_C * abs(change_c))
        is_near = self._hours_off(surprise, share, _SUSPECT_SURPRISES) < _SUSPECT_HOURS
        return is_near and not self.is_faulty(surprise)

    def step(self, surprises: Floats) -> Floats | None:
        """Return each hour's change, if these days have moved together."""
        shared = known_mean(surprises, 0)
        level = level_of(shared)
        if level < -_LARGEST_FALL or not all(self.fits(each - shared) for each in surprises):
            return None
        # A new customer has a shape of their own, but so few days show only its strong features.
        shape = np.nan_to_num(shared - level)
        return np.where(np.abs(shape) > 2 * self._usual_surprise, level + shape, level)

    def get_used_to(self, surprise: Floats) -> None:
        # Capped, so that a fault does not hide the next one.
        most = _SUSPECT_SHARE + _SUSPECT_SURPRISES * self._usual_surprise
        gap = np.minimum(np.abs(surprise), most) - self._usual_surprise
        self._usual_surprise += _SURPRISE_GAIN * np.nan_to_num(gap)

    def follow(self, weekday: int, actual_kw: Floats, surprise: Floats) -> None:
        """Learn from a sound day."""
        self.get_used_to(surprise)
        self.demand_kw = self.moved_kw(self.demand_kw, _LEVEL_GAIN * level_of(surprise))
        usual_kw = self.demand_kw[weekday]
        blend_kw = usual_kw + _WEEKDAY_GAIN * (actual_kw - usual_kw)
        self.demand_kw[weekday] = first_known(blend_kw, usual_kw, actual_kw)

    def _hours_off(self, surprise: Floats, share: float, surprises: float) -> int:
        return int((np.abs(surprise) > np.maximum(share, surprises * self._usual_surprise)).sum())

    def _size_kw(self, demand_kw: Floats) -> Floats:
        """Return what a change is a share of. An hour near zero takes it from the rest."""
        size_kw = np.abs(demand_kw)
        least_kw = np.maximum(known_mean(size_kw, -1)[..., None] / 2, self._least_size_kw)
        return np.asarray(np.maximum(size_kw, least_kw))
