"""A farm's state, with nothing on record: sound, off by a factor, held at a cap, or dead.

Each hour's output is set against what the sound farm makes in that wind. The most likely
sequence of states is found by dynamic programming, with a price on each change, so the state
stays sound until the evidence is clear and then moves all the way.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from windcore.core.arrays import Floats, Ints, PlainData, StoredFloats

MIN_HOURS = 5 * 24
# The lowest cap that is told from a dead farm.
LOWEST_CAP_PU = 0.1
_BLOCK_HOURS = 3
# Power is binned by its root, in which its scatter depends least on the wind.
_STEP = 0.0125
_BINS = 120
_LEVELS = (np.arange(200) + 0.5) / 200
# Chances are smoothed over the actual bins, by a Gaussian one bin wide.
_SMOOTHING = np.exp(-0.5 * np.arange(-4, 5) ** 2)
_KEPT_LEVELS = np.array([0.0025, 0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99, 0.9975])
_ROWS_A_KNOT, _MOST_KNOTS = 60, 16
# The share of hours that no state explains.
_STRAY = 0.02
# Log odds against a change, and against a return to sound.
_CHANGE, _RETURN = 12.0, 5.0
# Errors last, so this many hours count as one.
_HOURS_AS_ONE = 4.0
# The weather's wind is off for a while. Each bias multiplies the odds of the expected power, which
# slides it along the power curve, and has its chance. A block draws a new one with `_NEW_BIAS`.
_BIASES = np.exp([-1.0, -0.5, 0.0, 0.5, 1.0])
_BIAS_CHANCES = np.array([0.055, 0.245, 0.4, 0.245, 0.055])
_NEW_BIAS = 0.2
# A factor nearer to 1 than this cannot be told from the weather's errors.
_NEAREST = 0.88


class State(PlainData):
    """Output is min(factor × the sound farm's, cap), in pu."""

    factor: float = 1.0
    cap_pu: float | None = None
    # The most that a factor above 1 can bring.
    top_pu: float = 2.0

    @property
    def is_sound(self) -> bool:
        return self.factor == 1 and self.cap_pu is None

    def of(self, sound_pu: Floats) -> Floats:
        return np.minimum(self.factor * sound_pu, self.cap_pu or self.top_pu)


@dataclass(frozen=True)
class Spell:
    hours: slice
    state: State


class SoundFarm(PlainData):
    """What the sound farm makes, given what a model of it expects."""

    is_measured: bool
    # The root of the expected power, and at each the quantiles of the root's error.
    knots: StoredFloats
    errors: StoredFloats
    top_pu: float

    @property
    def top_cap_pu(self) -> float:
        """A cap just under the farm's usual top is slight wear by another name."""
        return float(_NEAREST * min((self.knots[-1] + self.errors[-1, -3]) ** 2, 0.92))

    @cached_property
    def states(self) -> list[State]:
        """All that are told apart, the sound one first."""
        lower, higher = np.geomspace(0.1, _NEAREST, 50), np.geomspace(1 / _NEAREST, 2, 16)
        factors = [State(factor=factor) for factor in (1, 0, *lower, *higher)]
        caps_pu = np.arange(LOWEST_CAP_PU, self.top_cap_pu, 0.02)
        return factors + [State(cap_pu=cap_pu) for cap_pu in caps_pu]

    @cached_property
    def _counts(self) -> NDArray[np.uint8]:
        """How many of `_LEVELS` fall in each expected bin × actual bin × state.

        The actual bins are mirrored at both ends, as far as `_SMOOTHING` reaches.
        """
        roots = _STEP * np.arange(_BINS)
        at_roots = np.column_stack([np.interp(roots, self.knots, e) for e in self.errors.T])
        errors = np.array([np.interp(_LEVELS, _KEPT_LEVELS, row) for row in at_roots])
        sound_pu = (roots[:, None] + errors).clip(0, self.top_pu**0.5) ** 2
        counts = np.empty((len(self.states), _BINS**2), dtype=np.uint8)
        for own, state in zip(counts, self.states, strict=True):
            cells = np.arange(_BINS)[:, None] * _BINS + _bin(state.of(sound_pu))
            own[:] = np.bincount(cells.ravel(), minlength=_BINS**2)
        mirrored = np.pad(np.arange(_BINS), len(_SMOOTHING) // 2, "symmetric")
        return counts.T.reshape(_BINS, _BINS, -1).take(mirrored, axis=1)

    def _log_chances(self, expected: Ints, actual: Ints) -> Floats:
        """Return each state's, for these pairs of bins. Few of all the pairs ever occur."""
        cells, position = np.unique(expected * _BINS + actual, return_inverse=True)
        expected, actual = np.divmod(cells[:, None], _BINS)
        near = self._counts[expected, actual + np.arange(len(_SMOOTHING))]
        chances = _SMOOTHING @ near.astype(np.float64) / (_SMOOTHING.sum() * len(_LEVELS))
        return np.asarray(np.log((1 - _STRAY) * chances + _STRAY / _BINS)[position])

    def median_pu(self, expected_pu: Floats) -> Floats:
        roots = np.sqrt(expected_pu.clip(0))
        return np.asarray(
            (roots + np.interp(roots, self.knots, np.median(self.errors, axis=1))) ** 2
        )

    def _evidence(self, expected_pu: Floats, actual_pu: Floats) -> Floats:
        """Return each block's log likelihood of each state. An unknown hour favours none."""
        known = np.isfinite(expected_pu + actual_pu)
        evidence = np.zeros((len(known), len(self.states)))
        evidence[known] = self._log_chances(_bin(expected_pu[known]), _bin(actual_pu[known]))
        by_block = np.add.reduceat(evidence, np.arange(0, len(known), _BLOCK_HOURS))
        return np.asarray(by_block / _HOURS_AS_ONE)

    def _evidence_by_weather(self, expected_pu: Floats, actual_pu: Floats) -> Floats:
        """Let each state lay what it can to a bias of the wind, by the forward algorithm.

        A bias moves the curve's slope and leaves its top alone, whereas a factor moves both.
        """
        pu = expected_pu.clip(0, 1)
        biased = [bias * pu / (1 - pu + bias * pu) for bias in _BIASES]
        # No bias leads beyond the last knot. After a short history, the weather itself may.
        top_pu = np.maximum(self.knots[-1] ** 2, pu)
        likelihoods = np.exp([self._evidence(each.clip(0, top_pu), actual_pu) for each in biased])
        totals = np.empty(likelihoods.shape[1:])
        chances = prior = _BIAS_CHANCES[:, None]
        for n in range(len(totals)):
            chances = ((1 - _NEW_BIAS) * chances + _NEW_BIAS * prior) * likelihoods[:, n]
            totals[n] = chances.sum(axis=0)
            chances /= totals[n]
        return np.asarray(np.log(totals))

    def spells(
        self,
        expected_pu: Floats,
        actual_pu: Floats,
        window_hours: float,
        start: State | None = None,
    ) -> list[Spell]:
        """Split the hours by state. A fault counts once it has lasted a third of the window."""
        count = np.flatnonzero(np.isfinite(expected_pu + actual_pu)).max(initial=0) + 1
        weigh = self._evidence if self.is_measured else self._evidence_by_weather
        evidence = weigh(expected_pu[:count], actual_pu[:count])
        first = self.states.index(start or State())
        path = np.repeat(_likeliest_path(evidence, first), _BLOCK_HOURS)[:count]
        spells: list[Spell] = []
        for begin, stop in pairwise([0, *np.flatnonzero(np.diff(path)) + 1, len(path)]):
            state = self.states[path[begin]]
            # A cap may have been there for as long as output stayed under it.
            above = np.flatnonzero(actual_pu[:begin] > (state.cap_pu or np.inf) + 0.02)
            earliest = above.max(initial=-1) + 1 if state.cap_pu else begin
            if not state.is_sound and stop - earliest < window_hours / 3:
                state = spells[-1].state if spells else self.states[first]
            if spells and spells[-1].state == state:
                begin = spells.pop().hours.start
            spells.append(Spell(slice(begin, stop), state))
        return spells


def _bin(power_pu: Floats) -> Ints:
    return np.asarray(np.rint(np.sqrt(power_pu.clip(0)) / _STEP).clip(0, _BINS - 1), dtype=np.int64)


def _likeliest_path(evidence: Floats, first: int) -> Ints:
    """Viterbi's algorithm, with one price for entering any fault and a lower one for its end."""
    price = np.append(_RETURN, np.full(evidence.shape[1] - 1, _CHANGE))
    score = -price
    score[first] = 0
    leaders, stayed = np.zeros(len(evidence), dtype=np.int64), np.zeros(evidence.shape, dtype=bool)
    for n, row in enumerate(evidence):
        leaders[n] = score.argmax()
        changing = score[leaders[n]] - price
        stayed[n] = score >= changing
        score = np.maximum(score, changing) + row
    path, state = np.zeros(len(evidence), dtype=np.int64), score.argmax()
    for n in range(len(evidence) - 1, -1, -1):
        path[n] = state
        state = state if stayed[n, state] else leaders[n]
    return path


def fit_sound_farm(expected_pu: Floats, sound_pu: Floats, is_measured: bool) -> SoundFarm | None:
    known = np.isfinite(expected_pu + sound_pu)
    if known.sum() < MIN_HOURS:
        return None
    roots, actual = np.sqrt(expected_pu[known].clip(0)), np.sqrt(sound_pu[known].clip(0))
    count = int(np.clip(known.sum() // _ROWS_A_KNOT, 2, _MOST_KNOTS))
    groups = np.array_split(np.argsort(roots, kind="stable"), count)
    return SoundFarm(
        is_measured=is_measured,
        top_pu=max(actual.max() ** 2, 1.0),
        knots=np.array([roots[rows].mean() for rows in groups]),
        errors=np.array([np.quantile((actual - roots)[rows], _KEPT_LEVELS) for rows in groups]),
    )
