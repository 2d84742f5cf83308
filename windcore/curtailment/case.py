"""An event, together with make-believe copies of it laid over the farm's recent free running."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from windcore.core.arrays import Floats, Ints, Mask
from windcore.curtailment.events import Event
from windcore.filtering.labels import Labels, State
from windcore.timeseries.farm_data import FarmData

MIN_TRIALS = 20
_MAX_TRIALS = 400
_MAX_CELLS = 1_000_000
_MIN_FREE_SHARE = 0.9
_MIN_BINDING_SHARE = 0.8
_MIN_LOAD = 0.1


def running_free(labels: Labels) -> Mask:
    """Flag all that ran unhindered. Outliers count: left out, they would hide a model's bias."""
    return labels.are(State.NORMAL, State.OUTLIER, State.MISALIGNED)


@dataclass(frozen=True)
class Case:
    """Windows of one length over some units. Its arrays are window × row × unit.

    The first window is the real event, if there is one. The others are trials.
    """

    data: FarmData
    free: Mask
    starts: Ints
    units: Ints
    # Row × unit: which cells are curtailed, which have an anemometer, and what they are held to.
    cells: Mask
    own_wind: Mask
    held_kw: Floats
    is_real: bool = False
    # How long the spell had lasted when the window began.
    elapsed_s: int = 0

    @cached_property
    def rows(self) -> Ints:
        return self.starts[:, None] + np.arange(len(self.cells))

    @property
    def trials(self) -> slice:
        return slice(int(self.is_real), None)

    def take(self, values: Floats, rows: Ints | None = None) -> Floats:
        """Cut the windows out of a panel's array. Rows outside the panel are NaN."""
        rows = self.rows if rows is None else rows
        inside = (rows >= 0) & (rows < len(values))
        taken = values[:, self.units].take(rows, axis=0, mode="clip")
        return np.where(inside[..., None], taken, np.nan)

    @cached_property
    def free_kw(self) -> Floats:
        return np.where(self.free, self.data.power_kw.clip(0), np.nan)

    @cached_property
    def truth_kw(self) -> Floats:
        """What the curtailed cells really made in each trial. NaN elsewhere."""
        return np.where(self.cells, self.take(self.free_kw), np.nan)

    def trial_losses_kwh(self, possible_kw: Floats) -> tuple[Floats, Floats]:
        """Return each trial's estimated and true loss, had it been held back as the event was."""
        hours = self.data.grid.hours[self.rows][..., None]
        binds = (self.truth_kw > self.held_kw) & np.isfinite(possible_kw)
        estimated, true = (
            np.where(binds, hours * (power_kw - self.held_kw).clip(0), 0).sum(axis=(1, 2))
            for power_kw in (possible_kw, self.truth_kw)
        )
        return estimated[self.trials], true[self.trials]


def _trial_starts(
    data: FarmData, free: Mask, units: Ints, held_kw: Floats, hours: Floats, stride: int
) -> Ints:
    """Find windows that ran free, with wind enough for the limit to have bound."""
    length = len(hours)
    rows = np.arange(0, len(data.grid) - length + 1, stride)[:, None] + np.arange(length)
    least_kw = max(float(np.mean(held_kw)), _MIN_LOAD * float(data.farm.rated_kw[units].mean()))
    free_share = free[:, units].mean(axis=1)[rows].mean(axis=1)
    binding_share = (data.power_kw[:, units] > least_kw).mean(axis=1)[rows].mean(axis=1)
    usable = (free_share >= _MIN_FREE_SHARE) & (data.grid.hours[rows] == hours).all(axis=1)
    # In a calm month, the windiest windows have to do.
    windiest = np.argsort(-binding_share[usable], kind="stable")
    count = max(int((binding_share[usable] >= _MIN_BINDING_SHARE).sum()), 2 * MIN_TRIALS)
    starts = np.sort(rows[usable, 0][windiest[:count]])
    most = int(np.clip(_MAX_CELLS // (length * len(units)), MIN_TRIALS, _MAX_TRIALS))
    return starts[:: -(-len(starts) // most) or 1]


def event_case(data: FarmData, free: Mask, event: Event) -> Case:
    rows, units, starts_s = event.rows, event.units, data.grid.starts_s
    held_kw = np.where(event.cells, np.nan_to_num(data.power_kw[rows][:, units]).clip(0), np.nan)
    trials = _trial_starts(data, free, units, held_kw[event.cells], data.grid.hours[rows], 3)
    return Case(
        data,
        free,
        np.append(rows.start, trials),
        units,
        event.cells,
        own_wind=np.isfinite(data.wind_speed_ms[rows][:, units]),
        held_kw=held_kw,
        is_real=True,
        elapsed_s=int(starts_s[rows.start] - starts_s[event.first_row]),
    )


def make_believe_case(data: FarmData, free: Mask, units: Ints, hours: float) -> Case:
    """Lay full stops of one length, end to end, over the windy hours."""
    step_hours = data.grid.hours[-1]
    everywhere = np.ones((round(hours / step_hours), len(units)), dtype=bool)
    held_kw = np.zeros(everywhere.shape)
    length = len(everywhere)
    starts = _trial_starts(data, free, units, held_kw, np.full(length, step_hours), length)
    return Case(data, free, starts, units, everywhere, everywhere, held_kw)
