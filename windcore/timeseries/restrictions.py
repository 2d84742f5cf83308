"""Orders and outages, laid over a grid of intervals."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from windcore.core.arrays import Floats, Mask, ratio
from windcore.core.timeline import Grid, floats, seconds
from windcore.settings.farm import Farm

# How closely a controller holds a limit, as a share of rating.
TOLERANCE = 0.02


@dataclass(frozen=True)
class Caps:
    """Limits on power. Where several overlap, the lowest holds."""

    # The share of each interval that is under a limit.
    share: Floats
    # The mean limit over that share; NaN where there is none.
    limit_kw: Floats

    def mean_cap_kw(self, rated_kw: Floats | float) -> Floats:
        """Return the most that can be produced on average over each interval."""
        return np.asarray(rated_kw - self.share * (rated_kw - np.fmin(self.limit_kw, rated_kw)))

    def of_rows(self, rows: slice) -> "Caps":
        return Caps(self.share[rows], self.limit_kw[rows])

    def only(self, where: Mask) -> "Caps":
        return Caps(self.share * where, np.where(where, self.limit_kw, np.nan))


@dataclass(frozen=True)
class Restrictions:
    on_farm: Caps
    # A column for each of the farm's turbines.
    on_turbines: Caps

    @classmethod
    def of_cells(cls, limit_kw: Floats) -> "Restrictions":
        """Take limits that each hold for a whole interval of one unit; NaN is none."""
        return cls(_no_caps(len(limit_kw)), Caps(np.isfinite(limit_kw) * 1.0, limit_kw))

    @cached_property
    def share(self) -> Floats:
        """The share of each interval in which a turbine is under some limit."""
        return np.asarray(np.maximum(self.on_turbines.share, self.on_farm.share[:, None]))

    @property
    def stopped(self) -> Mask:
        return (self.on_turbines.limit_kw <= 0) | (self.on_farm.limit_kw <= 0)[:, None]


def _no_caps(*shape: int) -> Caps:
    return Caps(np.zeros(shape, order="F"), np.full(shape, np.nan, order="F"))


def restrictions(farm: Farm, grid: Grid, events: pl.DataFrame, limit_column: str) -> Restrictions:
    """Lay orders or outages over a grid. A missing limit is a full stop."""
    if events.is_empty():
        return Restrictions(_no_caps(len(grid)), _no_caps(len(grid), len(farm.turbines)))
    column_of = {None: 0} | {t.id: n + 1 for n, t in enumerate(farm.turbines) if t.id is not None}
    span_s = grid.edges_s[0], grid.edges_s[-1]
    starts_s = np.clip(seconds(events["starts_at"]), *span_s)
    ends_s = np.clip(seconds(events["ends_at"]), *span_s)
    # Cut the grid at every start and end, so that each piece has one limit.
    cuts_s = np.unique(np.concatenate([grid.edges_s, starts_s, ends_s]))
    limits_kw = np.full((len(cuts_s) - 1, 1 + len(farm.turbines)), np.nan)
    for first, last, turbine, limit_kw in zip(
        np.searchsorted(cuts_s, starts_s),
        np.searchsorted(cuts_s, ends_s),
        events["turbine"],
        floats(events[limit_column].fill_null(0)),
        strict=True,
    ):
        if turbine in column_of:
            pieces = limits_kw[first:last, column_of[turbine]]
            np.fmin(pieces, limit_kw, out=pieces)

    limited_s = np.diff(cuts_s)[:, None] * np.isfinite(limits_kw).astype(float)
    cell_starts = np.searchsorted(cuts_s, grid.starts_s)
    covered_s = np.add.reduceat(limited_s, cell_starts)
    share = covered_s / np.diff(grid.edges_s)[:, None]
    mean_kw = ratio(np.add.reduceat(limited_s * np.nan_to_num(limits_kw), cell_starts), covered_s)
    share, mean_kw = np.asfortranarray(share), np.asfortranarray(mean_kw)
    return Restrictions(Caps(share[:, 0], mean_kw[:, 0]), Caps(share[:, 1:], mean_kw[:, 1:]))


def on_units(farm: Farm, grid: Grid, events: pl.DataFrame, limit_column: str) -> Restrictions:
    """The same for the farm's units: with a meter alone, limits on turbines become the farm's."""
    laid = restrictions(farm, grid, events, limit_column)
    if farm.has_scada:
        return laid
    rated_kw = np.array([turbine.curve.rated_kw for turbine in farm.turbines])
    by_turbine = laid.on_turbines
    summed_kw = np.fmin(by_turbine.limit_kw, rated_kw).sum(axis=1)
    share = by_turbine.share.max(axis=1)
    limit_kw = np.fmin(laid.on_farm.limit_kw, np.where(share > 0, summed_kw, np.nan))
    on_farm = Caps(np.maximum(share, laid.on_farm.share), limit_kw)
    return Restrictions(on_farm, _no_caps(len(share), 1))
