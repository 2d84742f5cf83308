"""Works out how long each row's interval is, from the stamps around it."""

import numpy as np

from windcore.core.arrays import Ints

_USUAL_STEPS_S = (1, 2, 3, 4, 5, 6, 10, 15, 20, 30, 60, 120, 300, 600, 900, 1800, 3600)
# Fewer equal distances in a row than this may be missing rows, not a longer step.
_ROWS_TO_SET_A_STEP = 5
_JITTERED_STEPS_S, _MOST_JITTER_S = (300, 600, 900, 1800, 3600), 150


def without_jitter_s(times_s: Ints) -> Ints:
    """Put stamps that drift around a regular step back on it. Others stay as they are."""
    stamps_s = np.unique(times_s)
    if len(stamps_s) < 4:
        return times_s
    usual_s = np.median(np.diff(stamps_s))
    step_s = min(_JITTERED_STEPS_S, key=lambda step_s: abs(step_s - usual_s))
    off_s = (stamps_s + step_s // 2) % step_s - step_s // 2
    near = abs(off_s) <= min(step_s // 4, _MOST_JITTER_S)
    if abs(usual_s / step_s - 1) > 0.15 or near.mean() < 0.9 or np.ptp(off_s[near]) == 0:
        return times_s
    moved_s = stamps_s - near * off_s
    # Two rows near one step are two readings, not one that drifted.
    clashes = np.append(np.diff(moved_s) == 0, False)
    clashes |= np.roll(clashes, 1)
    return np.where(clashes, stamps_s, moved_s)[np.searchsorted(stamps_s, times_s)]


def interval_lengths_s(stamps_s: Ints, *, stamped_at_end: bool) -> Ints | None:
    """Return the length of the interval of each of these sorted, distinct stamps.

    The step may change along the way. A gap stays a gap: no row is stretched over it.
    Returns None when the stamps show no step of an hour or less.
    """
    if stamped_at_end:
        lengths_s = interval_lengths_s(-stamps_s[::-1], stamped_at_end=False)
        return None if lengths_s is None else lengths_s[::-1]
    distances_s = np.diff(stamps_s)
    if not (distances_s <= 3600).any():
        return None
    run_starts = np.flatnonzero(np.diff(distances_s, prepend=0))
    lasting = np.diff(run_starts, append=len(distances_s)) >= _ROWS_TO_SET_A_STEP
    settled = run_starts[lasting & np.isin(distances_s[run_starts], _USUAL_STEPS_S)]
    if len(settled):  # each holds until the next, and the first from the start
        step_s = np.repeat(distances_s[settled], np.diff([0, *settled[1:], len(stamps_s)]))
    else:
        steps_s, counts = np.unique(distances_s[distances_s <= 3600], return_counts=True)
        usual = np.isin(steps_s, _USUAL_STEPS_S)
        step_s = np.full(len(stamps_s), steps_s[np.argmax(counts + usual * len(stamps_s))])
    return np.minimum(step_s, np.append(distances_s, step_s[-1]))
