"""Ways to share turbines out among substations."""

from collections.abc import Iterator

import numpy as np

from windcore.core.arrays import Floats, Ints

_MOST_ROUNDS = 20


def splits(points: Floats, between_m: Floats, rated_kw: Floats, most: int) -> Iterator[list[Ints]]:
    """Yield lists of two to `most` groups, each of them the indices of its turbines."""
    for count in range(2, min(most, len(points)) + 1):
        for group in _clusters(between_m, rated_kw, count), _slices(points, rated_kw, count):
            yield [np.flatnonzero(group == number) for number in np.unique(group)]


def _clusters(between_m: Floats, rated_kw: Floats, count: int) -> Ints:
    """Gather turbines about the most central of each group, by the length of a cable's way."""
    centres = [int(between_m.sum(axis=1).argmax())]
    while len(centres) < count:
        centres.append(int(between_m[centres].min(axis=0).argmax()))
    for _ in range(_MOST_ROUNDS):
        group = between_m[centres].argmin(axis=0)
        members = (np.flatnonzero(group == number) for number in np.unique(group))
        moved = [int(m[(between_m[np.ix_(m, m)] ** 2 @ rated_kw[m]).argmin()]) for m in members]
        if moved == centres:
            break
        centres = moved
    return np.asarray(group)


def _slices(points: Floats, rated_kw: Floats, count: int) -> Ints:
    """Cut across the farm's length into equal powers, which leaves no transformer half used."""
    offsets_m = points - points.mean(axis=0)
    order = (offsets_m @ np.linalg.eigh(offsets_m.T @ offsets_m)[1][:, -1]).argsort(kind="stable")
    before_kw = rated_kw[order].cumsum() - rated_kw[order] / 2
    return np.asarray((count * before_kw / rated_kw.sum()).astype(np.int64)[order.argsort()])
