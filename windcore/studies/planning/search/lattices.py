"""Orderly starts for a descent. A lattice's rows can all miss the main winds at once."""

import math

import numpy as np

from windcore.core.arrays import Floats
from windcore.studies.planning.model import Land
from windcore.studies.planning.search.outline import Outline, bring_inside

_MOST_ROWS = 150


class Lattices:
    """A lattice is drawn from `SHAPE` numbers between 0 and 1, so that a good one can be varied."""

    SHAPE = 8

    def __init__(self, land: Land, outline: Outline) -> None:
        ground, self._outline, self._area_m2 = outline.ground, outline, land.buildable.area
        self._corner_m, self._cell_m = ground.bounds_m[:2], ground.cell_m
        self._size_m = ground.bounds_m[2:] - self._corner_m
        cells = np.moveaxis(np.indices(outline.near.shape), 0, -1)
        centres_m = self._corner_m + (cells + 0.5) * ground.cell_m
        edges_m = outline.edges_m
        away_m = np.linalg.norm(centres_m - edges_m[outline.near, :2], axis=-1)
        self._inside_m = np.where(land.allows(*np.moveaxis(centres_m, -1, 0)), away_m, -away_m)
        self._along_m = np.append(0, np.hypot(*(edges_m[:, 2:] - edges_m[:, :2]).T).cumsum())

    def points_m(self, count: int, shape: Floats) -> Floats:
        """Return `count` places: some evenly along the edge, and the rest on a skewed lattice."""
        rim, start, room, turn, stretch, skew, *shift = shape
        gap_m, length_m = math.sqrt(self._area_m2 / count), self._along_m[-1]
        on_edge = int(min(length_m / gap_m * (0.6 + 2 * rim), 0.8 * count)) if rim < 0.5 else 0
        at_m = (np.arange(on_edge) + start) / max(on_edge, 1) * length_m
        edge_m = self._outline.edges_m[np.searchsorted(self._along_m, at_m, "right") - 1, :2]
        # Without turbines on the edge, the lattice overhangs it, and is pressed in.
        band_m2 = min(length_m * gap_m, self._area_m2) * (room * 0.5 - (0.7 if on_edge else -0.1))
        side_m = math.sqrt((self._area_m2 + band_m2) / (count - on_edge))
        inner_m = self._deepest(
            self._lattice_m(side_m, turn, stretch, skew, shift), count - on_edge
        )
        bring_inside(self._outline, inner_m)
        return np.vstack([edge_m, inner_m])

    def _lattice_m(
        self, side_m: float, turn: float, stretch: float, skew: float, shift: list[float]
    ) -> Floats:
        along_m, between_m = side_m / 2.5**stretch * 1.07, side_m * 2.5**stretch / 1.07
        reach_m = math.hypot(*self._size_m) / 2 + side_m
        rows, columns = (min(int(reach_m / m) + 1, _MOST_ROWS) for m in (between_m, along_m))
        row = np.arange(-rows, rows + 1.0)[:, None]
        column = np.arange(-columns, columns + 1.0) + (row * skew + shift[0]) % 1
        points = (column * along_m + 1j * (row + shift[1]) * between_m) * np.exp(1j * np.pi * turn)
        return np.asarray(points.view(float).reshape(-1, 2) + self._size_m / 2)

    def _deepest(self, offsets_m: Floats, count: int) -> Floats:
        """Return the places farthest inside the land, or least outside it."""
        within_m = offsets_m.clip(0, self._size_m)
        column, row = (within_m / self._cell_m).astype(int).T
        outside_m = np.hypot(*(offsets_m - within_m).T) - self._inside_m[column, row]
        return np.asarray(self._corner_m + offsets_m[np.resize(outside_m.argsort(), count)])
