"""An event, together with synthetic copies of it laid over recent unconstrained running."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from windcore.core.arrays import Floats, Ints, Mask
from windcore.curtailment.events import Event
from windcore.filtering.labels import IDLE_SHARE, Labels, State
from windcore.timeseries.farm_data import FarmData

MIN_TRIALS = 20
_MAX_TRIALS = 400
_MAX_CELLS = 1_000_000
_MIN_CLEAR_SHARE = 0.9
_MIN_BINDING_SHARE = 0.8
_MIN_PU = 0.1


def ran_free(data: FarmData, labels: Labels) -> Mask:
    """Flag unconstrained running. The controller's estimate can be tested without any wind."""
    if np.isnan(data.possible_kw).all():
        return labels.unconstrained
    runs = np.isfinite(data.possible_kw) & (data.power_kw > IDLE_SHARE * data.farm.rated_kw)
    return np.asarray(labels.unconstrained | (labels.are(State.BAD_DATA) & runs & ~data.in_outage))


@dataclass(frozen=True)
class EventWindows:
    """Windows of one length over some units. Its arrays are window × row × unit.

    The first window is the real event, if there is one. The others are synthetic: the trials.
    """

    data: FarmData
    labels: Labels
    starts: Ints
    units: Ints
    # Row × unit: which cells are curtailed, which have an anemometer, and what they are held to.
    cells: Mask
    own_wind: Mask
    held_kw: Floats
    # How long the spell had lasted when the window began.
    elapsed_s: int = 0
    is_real: bool = False

    @cached_property
    def rows(self) -> Ints:
        return self.starts[:, None] + np.arange(len(self.cells))

    @property
    def hours(self) -> Floats:
        return self.data.grid.hours[self.rows][..., None]

    @property
    def rated_kw(self) -> Floats:
        return self.data.farm.rated_kw[self.units]

    @property
    def trials(self) -> slice:
        return slice(int(self.is_real), None)

    def take(self, values: Floats, rows: Ints | None = None) -> Floats:
        """Cut the windows out of an array of the farm's data. Rows outside it are NaN."""
        rows = self.rows if rows is None else rows
        inside = (rows >= 0) & (rows < len(values))
        taken = values[:, self.units].take(rows, axis=0, mode="clip")
        return np.where(inside[..., None], taken, np.nan)

    @cached_property
    def unconstrained_kw(self) -> Floats:
        return np.where(ran_free(self.data, self.labels), self.data.power_kw.clip(0), np.nan)

    @cached_property
    def truth_kw(self) -> Floats:
        """What the curtailed cells really made in each trial. NaN elsewhere."""
        return np.where(self.cells, self.take(self.unconstrained_kw), np.nan)

    def trial_losses_kwh(self, potential_kw: Floats) -> tuple[Floats, Floats]:
        """Return each trial's estimated and true loss, had it been held back as the event was."""
        binds = (self.truth_kw > self.held_kw) & np.isfinite(potential_kw)
        estimated, true = (
            np.where(binds, self.hours * (power_kw - self.held_kw).clip(0), 0).sum(axis=(1, 2))
            for power_kw in (potential_kw, self.truth_kw)
        )
        return estimated[self.trials], true[self.trials]


def _trial_starts(
    data: FarmData, labels: Labels, units: Ints, held_kw: Floats, hours: Floats, stride: int
) -> Ints:
    """Find windows that ran unconstrained, with wind enough for the limit to have bound."""
    length = len(hours)
    rows = np.arange(0, len(data.grid) - length + 1, stride)[:, None] + np.arange(length)
    least_kw = max(float(np.mean(held_kw)), _MIN_PU * float(data.farm.rated_kw[units].mean()))
    clear_share = ran_free(data, labels)[:, units].mean(axis=1)[rows].mean(axis=1)
    binding_share = (data.power_kw[:, units] > least_kw).mean(axis=1)[rows].mean(axis=1)
    usable = (clear_share >= _MIN_CLEAR_SHARE) & (data.grid.hours[rows] == hours).all(axis=1)
    # In a calm month, the windiest windows have to do.
    windiest = np.argsort(-binding_share[usable], kind="stable")
    count = max(int((binding_share[usable] >= _MIN_BINDING_SHARE).sum()), 2 * MIN_TRIALS)
    starts = np.sort(rows[usable, 0][windiest[:count]])
    most = int(np.clip(_MAX_CELLS // (length * len(units)), MIN_TRIALS, _MAX_TRIALS))
    return starts[:: -(-len(starts) // most) or 1]


def event_windows(data: FarmData, labels: Labels, event: Event) -> EventWindows:
    rows, units, starts_s = event.rows, event.units, data.grid.starts_s
    held_kw = np.where(event.cells, np.nan_to_num(data.power_kw[rows][:, units]).clip(0), np.nan)
    trials = _trial_starts(data, labels, units, held_kw[event.cells], data.grid.hours[rows], 3)
    starts = np.append(rows.start, trials)
    own_wind = np.isfinite(data.wind_speed_ms[rows][:, units])
    elapsed_s = int(starts_s[rows.start] - starts_s[event.first_row])
    return EventWindows(
        data, labels, starts, units, event.cells, own_wind, held_kw, elapsed_s, is_real=True
    )


def synthetic_stops(data: FarmData, labels: Labels, units: Ints, hours: float) -> EventWindows:
    """Lay full stops of one length, end to end, over the windy hours."""
    step_hours = data.grid.hours[-1]
    everywhere = np.ones((round(hours / step_hours), len(units)), dtype=bool)
    held_kw = np.zeros(everywhere.shape)
    length = len(everywhere)
    starts = _trial_starts(data, labels, units, held_kw, np.full(length, step_hours), length)
    return EventWindows(data, labels, starts, units, everywhere, everywhere, held_kw)
