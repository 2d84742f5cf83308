"""Blends a smoother into the day-ahead forecast, with weights learned for each horizon.

With S the smoother's forecast, D the day-ahead forecast of the same period, and D₀ that of the last
period measured:

    F = D + a (S − D) + b (S − D₀)

`a` pulls towards the present output, and `b` carries the day-ahead's present error forward.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from windcore.core.arrays import Floats, first_known
from windcore.timeseries.smoothers import Smoother, fitted

_MIN_HOURS_TO_LEARN = 7 * 24
# Until then the smoother's weight fades with this time constant.
_FADE_HOURS = 4.0
# Where the day-ahead is flat the two terms coincide, and this shares the weight between them.
_RIDGE = 1e-4


@dataclass(frozen=True)
class Blend:
    """The rule for one horizon."""

    steps: int
    smoother: Smoother
    a: float
    b: float
    is_learned: bool

    def mix(self, smoothed_kw: Floats, day_ahead_kw: Floats, at_origin_kw: Floats) -> Floats:
        """Blend where both parts are known, and else take the one that is."""
        carried_kw = smoothed_kw - first_known(at_origin_kw, day_ahead_kw)
        mixed_kw = day_ahead_kw + self.a * (smoothed_kw - day_ahead_kw) + self.b * carried_kw
        return first_known(mixed_kw, day_ahead_kw, smoothed_kw)


def fit_blends(
    choices: Sequence[Smoother],
    produced_kw: Floats,
    day_ahead_kw: Floats,
    horizons: Sequence[int],
    step_hours: float,
) -> list[Blend]:
    """For each number of steps ahead, find the smoother and weights of least squared error."""
    tracks = [smoother.track(produced_kw) for smoother in choices]
    levels_kw, trends_kw = np.array([t.level for t in tracks]), np.array([t.trend for t in tracks])
    blends = []
    for steps in horizons:
        missed_kw = (produced_kw - day_ahead_kw)[steps:]
        origins = np.flatnonzero(np.isfinite(missed_kw + (produced_kw - day_ahead_kw)[:-steps]))
        if len(origins) * step_hours < _MIN_HOURS_TO_LEARN:
            weight = float(np.exp(-steps * step_hours / _FADE_HOURS))
            blends.append(Blend(steps, fitted(choices, produced_kw, steps), weight, 0.0, False))
            continue
        smoothed_kw = levels_kw[:, origins] + steps * trends_kw[:, origins]
        # Smoother × term × origin.
        terms_kw = smoothed_kw[:, None] - day_ahead_kw[np.array([origins + steps, origins])]
        gram, moment = terms_kw @ terms_kw.transpose(0, 2, 1), terms_kw @ missed_kw[origins]
        gram += (_RIDGE * gram[:, :1, :1] + 1e-9) * np.eye(2)
        weights = np.linalg.solve(gram, moment[..., None])[..., 0]
        best = int(np.argmax((weights * moment).sum(axis=1)))  # the error that each explains
        a, b = map(float, weights[best])
        blends.append(Blend(steps, choices[best], a, b, True))
    return blends
