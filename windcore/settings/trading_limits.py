"""The volumes that may be traded: whole lots, within limits on size and ramp."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from windcore.core.arrays import Floats


@dataclass(frozen=True)
class Limits:
    # Zero allows any volume.
    lot_mw: float = 0.0
    min_mw: float = -math.inf
    max_mw: float = math.inf
    # From one period to the next.
    ramp_mw: float = math.inf
    # What was bought in the period before the first, if that is known.
    before_mw: float = math.nan

    def bind(self, wanted_mw: Floats) -> bool:
        """Tell whether a purchase breaks a limit once it is rounded to lots."""
        rounded_mw = Limits(self.lot_mw).tradable_mw(wanted_mw)
        return not np.array_equal(self.tradable_mw(wanted_mw), rounded_mw, equal_nan=True)

    def in_whole_lots(self) -> "Limits":
        """Tighten the limits to whole lots, so that rounding a purchase cannot break them."""

        def down(power_mw: float) -> float:
            if not self.lot_mw:
                return power_mw
            return float(np.floor(power_mw / self.lot_mw + 1e-9) * self.lot_mw)

        low_mw, high_mw = -down(-self.min_mw), down(self.max_mw)
        return replace(self, min_mw=low_mw, max_mw=high_mw, ramp_mw=down(self.ramp_mw))

    def range_mw(self, period: int) -> tuple[float, float]:
        """Return the least and the most that a period may be, in whole lots.

        Where the ramp from before the day cannot reach the limits on size, those come first.
        """
        whole = self.in_whole_lots()
        if math.isnan(self.before_mw):
            return whole.min_mw, whole.max_mw
        reach_mw = whole.ramp_mw * (period + 1)
        near = Limits(
            self.lot_mw, self.before_mw - reach_mw, self.before_mw + reach_mw
        ).in_whole_lots()
        low_mw, high_mw = np.clip([near.min_mw, near.max_mw], whole.min_mw, whole.max_mw)
        return float(low_mw), float(high_mw)

    def tradable_mw(self, wanted_mw: Floats) -> Floats:
        """Round to lots, and hold each period within the limits, given the one before."""
        whole = self.in_whole_lots()
        if self.lot_mw:
            wanted_mw = np.floor(wanted_mw / self.lot_mw + 0.5) * self.lot_mw
        buy_mw = np.clip(wanted_mw, whole.min_mw, whole.max_mw)
        if math.isfinite(whole.ramp_mw):
            known = np.flatnonzero(np.isfinite(buy_mw))
            for first in known[:1]:
                buy_mw[first] = np.clip(buy_mw[first], *self.range_mw(first))
            for before, period in pairwise(known):
                step_mw = whole.ramp_mw * (period - before)
                low_mw, high_mw = buy_mw[before] - step_mw, buy_mw[before] + step_mw
                buy_mw[period] = min(max(buy_mw[period], low_mw), high_mw)
        # Adding zero turns -0.0 into 0.0.
        return np.asarray(np.round(buy_mw, 9) + 0.0)
