"""Groups curtailed cells into events."""

from dataclasses import dataclass

import numpy as np

from windcore.core.arrays import Ints, Mask, runs
from windcore.filtering.labels import Evidence, Labels, State
from windcore.timeseries.farm_data import FarmData


@dataclass(frozen=True)
class Event:
    """One day's part of a spell of curtailment."""

    evidence: Evidence
    rows: slice
    # The units that it held back at some time, and for each of its rows which of those.
    units: Ints
    cells: Mask
    # Where the whole spell began, which may be on an earlier day.
    first_row: int

    @property
    def on_record(self) -> bool:
        return self.evidence != Evidence.DETECTED


def find_events(data: FarmData, labels: Labels, within: slice) -> list[Event]:
    """Return the events in some rows.

    Orders that touch or overlap make one event, which lasts while they are in force even if the
    wind drops. So how an order was split or repeated changes nothing.
    """
    events = []
    for evidence in (Evidence.ORDER, Evidence.SETPOINT, Evidence.DETECTED):
        curtailed = labels.are(State.CURTAILED) & (labels.evidence == evidence)
        lasting = data.orders.share > 0 if evidence == Evidence.ORDER else curtailed
        for spell in runs(lasting.any(axis=1)):
            rows = slice(max(spell.start, within.start), min(spell.stop, within.stop))
            units = np.flatnonzero(curtailed[rows].any(axis=0))
            if len(units):
                events.append(Event(evidence, rows, units, curtailed[rows][:, units], spell.start))
    return events
