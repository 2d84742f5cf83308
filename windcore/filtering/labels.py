"""The operating states, and the evidence for them."""

from dataclasses import dataclass
from enum import IntEnum, auto
from functools import cached_property, reduce

import numpy as np
import polars as pl
from numpy.typing import NDArray

from windcore.core.arrays import Floats, Mask
from windcore.filtering.level import Level

Codes = NDArray[np.int8]
# Up to this share of its rating, a turbine is not producing.
IDLE_SHARE = 0.002


class State(IntEnum):
    NORMAL = 0
    CURTAILED = auto()
    BAD_DATA = auto()
    STOPPED = auto()
    ICED = auto()
    MISALIGNED = auto()
    OUTLIER = auto()


class Evidence(IntEnum):
    NONE = 0
    ORDER = auto()
    SETPOINT = auto()
    DETECTED = auto()
    # An outage on record, which includes the stops in a status log.
    OUTAGE = auto()
    # The status column of the SCADA.
    STATUS = auto()
    STORM = auto()
    # The operator's own limit: an order or a setpoint of its own, or a rule in the settings.
    OWN_LIMIT = auto()
    OWN_RULE = auto()


@dataclass(frozen=True)
class Labels:
    """A state and its evidence for each cell of a farm's data."""

    state: Codes
    evidence: Codes
    # The power of the turbine's reference curve in that wind, at its level.
    reference_kw: Floats
    level: Level

    @property
    def normal(self) -> Mask:
        return self.are(State.NORMAL)

    @cached_property
    def unconstrained(self) -> Mask:
        """All that ran unhindered. Outliers count: left out, they would hide a model's bias."""
        return self.are(State.NORMAL, State.OUTLIER, State.MISALIGNED)

    @property
    def curtailed_on_record(self) -> Mask:
        return np.isin(self.evidence, (Evidence.ORDER, Evidence.SETPOINT, Evidence.OWN_LIMIT))

    def are(self, *states: State) -> Mask:
        return np.asarray(reduce(np.logical_or, (self.state == int(state) for state in states)))


def names(kind: type[State] | type[Evidence], codes: Codes) -> pl.Series:
    """Return the codes as the words that the views show."""
    words = [None if member.name == "NONE" else member.name.lower() for member in kind]
    return pl.Series(words, dtype=pl.String).gather(codes.astype(np.int64))
