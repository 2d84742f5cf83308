"""A plan's scenarios as arrays, and the few winds that stand for them all."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from windcore.core.arrays import Floats
from windcore.studies.planning.wind.blend import WindCase

WIND_LEVELS = 7
# Narrower than a wake, so that none falls between two levels.
TURN_STEP_DEG = 2.5


@dataclass(frozen=True)
class Scenarios:
    probability: Floats
    wind: Floats
    price: Floats
    cost: Floats
    # Empty if the scenarios were drawn.
    names: tuple[str, ...] = ()
    turn_deg: Floats | float = 0.0
    # The names of those that bring a rose of their own.
    with_rose: frozenset[str] = frozenset()

    def __len__(self) -> int:
        return len(self.probability)

    @property
    def wind_levels(self) -> Floats:
        """The wind factors at which to work out energy. Between them it is interpolated."""
        factors: Floats = np.unique(self.wind)
        if len(factors) <= WIND_LEVELS:
            return factors
        return np.asarray(np.linspace(factors[0], factors[-1], WIND_LEVELS))

    @property
    def wind_shares(self) -> Floats:
        """Level × scenario: the weights that interpolate between `wind_levels`."""
        return _shares(self.wind, self.wind_levels)

    @property
    def differ_in_direction(self) -> bool:
        return bool(self.with_rose or np.any(self.turn_deg))

    @cached_property
    def winds(self) -> tuple[list[WindCase], Floats]:
        """The winds in which to work out energy, and their shares, as wind × scenario."""
        if not self.differ_in_direction:
            return [WindCase(float(level)) for level in self.wind_levels], self.wind_shares
        turn_deg = np.broadcast_to(self.turn_deg, len(self))
        if self.names:
            owners = [name if name in self.with_rose else None for name in self.names]
            listed = map(WindCase, self.wind.tolist(), turn_deg.tolist(), owners)
            return list(listed), np.eye(len(self))
        count = max(int(np.ptp(turn_deg) / TURN_STEP_DEG) + 2, WIND_LEVELS)
        turns_deg = np.linspace(turn_deg.min(), turn_deg.max(), count)
        cases = [WindCase(f, deg) for f in self.wind_levels.tolist() for deg in turns_deg.tolist()]
        shares = (self.wind_shares[:, None] * _shares(turn_deg, turns_deg)).reshape(len(cases), -1)
        used = np.flatnonzero(shares.any(axis=1))
        return [cases[n] for n in used], shares[used]


def _shares(values: Floats, levels: Floats) -> Floats:
    return np.array([np.interp(values, levels, one) for one in np.eye(len(levels))])
