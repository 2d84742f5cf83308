"""The German settlement formulas for onshore wind (Redispatch 2.0), as potential power.

Pauschal  P_0: the last fully measured, unrestricted quarter-hour before the measure
Spitz     KF · P_theo, with KF = measured / theoretical power over the nearest four
          consecutive quarter-hours that are measured, unrestricted and at 10 % of rating
"""

from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from windcore.core.arrays import Floats, Ints, Mask, ratio
from windcore.core.timeline import Grid, regrid
from windcore.curtailment.synthetic import EventWindows

_QUARTER_S = 900
_BLOCK = 4
_MIN_PU = 0.1


def _last_true(mask: Mask) -> Ints:
    """Return for each row the last true row up to it, or -1."""
    return np.asarray(np.maximum.accumulate(np.where(mask, np.arange(len(mask))[:, None], -1)))


def _pick(values: Floats, rows: Ints) -> Floats:
    return np.where(rows >= 0, np.take_along_axis(values, rows.clip(0), axis=0), np.nan)


class Quarters:
    """Some windows' units by quarter-hour, and where their measures start and end among them."""

    def __init__(self, windows: EventWindows, unrestricted: Mask) -> None:
        self._windows, grid = windows, windows.data.grid
        self._grid = Grid(np.arange(grid.edges_s[0], grid.edges_s[-1] + 1, _QUARTER_S))
        self._unrestricted_kw = np.where(unrestricted, windows.data.power_kw, np.nan)
        # Counts of the whole quarter-hours before each measure, and of those up to its end.
        began_s = grid.starts_s[windows.starts] - windows.elapsed_s
        self._before = (began_s - grid.edges_s[0]) // _QUARTER_S
        self._until_end = -((grid.edges_s[0] - grid.ends_s[windows.rows[:, -1]]) // _QUARTER_S)

    def _by_quarter(self, values: Floats) -> Floats:
        grid, units = self._windows.data.grid, self._windows.units
        return np.column_stack([regrid(values[:, n], grid, self._grid) for n in units])

    @cached_property
    def _measured_kw(self) -> Floats:
        return self._by_quarter(self._unrestricted_kw)

    def _last_before(self, mask: Mask, length: int) -> Ints:
        latest = self._before - length
        return np.where(latest[:, None] >= 0, _last_true(mask)[latest.clip(0, len(mask) - 1)], -1)

    def pauschal_kw(self) -> Floats:
        p0_kw = _pick(self._measured_kw, self._last_before(np.isfinite(self._measured_kw), 1))
        return np.repeat(p0_kw[:, None, :], len(self._windows.cells), axis=1)

    def spitz_kw(self, theoretical_kw: Floats) -> Floats:
        windows, theory_kw = self._windows, self._by_quarter(theoretical_kw)
        good = (self._measured_kw >= _MIN_PU * windows.rated_kw) & (theory_kw > 0)
        measured_kw, theory_kw = (
            sliding_window_view(np.where(good, kw, np.nan), _BLOCK, axis=0).sum(axis=-1)
            for kw in (self._measured_kw, theory_kw)
        )
        factor = ratio(measured_kw, theory_kw)  # of the block that starts at each quarter-hour
        is_block, count = np.isfinite(factor), len(factor)
        before = self._last_before(is_block, _BLOCK)
        from_end = _last_true(is_block[::-1])[::-1][self._until_end.clip(max=count - 1)]
        has_after = (from_end >= 0) & (self._until_end < count)[:, None]
        after = np.where(has_after, count - 1 - from_end, -1)
        nearer_after = after - self._until_end[:, None] < self._before[:, None] - before - _BLOCK
        nearest = np.where(has_after & (nearer_after | (before < 0)), after, before)
        return _pick(factor, nearest)[:, None, :] * windows.take(theoretical_kw)
