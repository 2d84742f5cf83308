"""Works out how long each row's interval is, from the stamps around it."""

import numpy as np

from windcore.core.arrays import Ints

_USUAL_STEPS_S = (1, 2, 3, 4, 5, 6, 10, 15, 20, 30, 60, 120, 300, 600, 900, 1800, 3600)
# Fewer equal distances in a row than this may be missing rows, not a longer step.
_ROWS_TO_SET_A_STEP = 5


def interval_lengths_s(stamps_s: Ints, *, stamped_at_end: bool) -> Ints | None:
    """Return the length of the interval of each of these sorted, distinct stamps.

    The step may change along the way. A gap stays a gap: no row is stretched over it.
    Returns None when the stamps show no step of an hour or less.
    """
    if stamped_at_end:
        lengths_s = interval_lengths_s(-stamps_s[::-1], stamped_at_end=False)
        return None if lengths_s is None else lengths_s[::-1]
    distances_s = np.diff(stamps_s)
    steps_s, counts = np.unique(distances_s[distances_s <= 3600], return_counts=True)
    if not len(steps_s):
        return None
    run = np.cumsum(np.diff(distances_s, prepend=0) != 0)
    lasting = np.bincount(run)[run] >= _ROWS_TO_SET_A_STEP
    settled = np.flatnonzero(lasting & np.isin(distances_s, _USUAL_STEPS_S))
    if len(settled):
        latest = np.searchsorted(settled, np.arange(len(stamps_s)), side="right") - 1
        step_s = distances_s[settled[np.maximum(latest, 0)]]
    else:
        usual = np.isin(steps_s, _USUAL_STEPS_S)
        step_s = np.full(len(stamps_s), steps_s[np.argmax(counts + usual * len(stamps_s))])
    return np.minimum(step_s, np.append(distances_s, step_s[-1]))
