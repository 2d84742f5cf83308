"""Limits that the operator keeps for its own reasons, and which nobody pays for."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import polars as pl

from windcore.core.arrays import Floats, Mask, first_known, row_mean
from windcore.core.calendar import DAY, days_between
from windcore.core.causes import GRID
from windcore.core.timeline import INSTANT, Grid, column_on
from windcore.settings.farm import Farm
from windcore.settings.recurring import RecurringLimit
from windcore.timeseries.restrictions import TOLERANCE, Restrictions, on_units

_SPANS = pl.Schema({"starts_at": INSTANT, "ends_at": INSTANT, "turbine": pl.String()})


@dataclass(frozen=True)
class OwnLimit:
    cause: str
    caps: Restrictions
    # A rule comes back every day, so the forecast learns it as part of the farm's output.
    is_rule: bool = False
    # From an order, with its own start and end.
    is_dated: bool = False


def ordered_limits(farm: Farm, grid: Grid, orders: pl.DataFrame) -> Iterator[OwnLimit]:
    """Yield the orders that are not the grid's."""
    for cause in orders["cause"].drop_nulls().unique().sort():
        caps = on_units(farm, grid, orders.filter(cause=cause), "limit_kw")
        yield OwnLimit(cause, caps, is_dated=True)


def recurring_limits(farm: Farm, grid: Grid, wind_ms: Floats) -> Iterator[OwnLimit]:
    for rule in farm.settings.recurring_limit:
        caps = on_units(farm, grid, _spans(farm, grid, rule), "limit_kw")
        if rule.below_wind_ms:
            below = first_known(wind_ms, np.inf) < rule.below_wind_ms
            caps = Restrictions(
                caps.on_farm.only(row_mean(wind_ms) < rule.below_wind_ms),
                caps.on_turbines.only(below),
            )
        yield OwnLimit(rule.cause, caps, is_rule=True)


def _spans(farm: Farm, grid: Grid, rule: RecurringLimit) -> pl.DataFrame:
    zone, overnight = farm.calendar.zone, rule.ends <= rule.starts
    first, last = (datetime.fromtimestamp(s, zone).date() for s in grid.starts_s[[0, -1]])
    spans = [
        (
            datetime.combine(day, rule.starts, zone),
            datetime.combine(day + overnight * DAY, rule.ends, zone),
            farm.settings.turbine_ids.get(name),
        )
        for day in days_between(first - DAY, last)
        if not rule.months or day.month in rule.months
        for name in rule.turbines or [""]
    ]
    return pl.DataFrame(spans, _SPANS, orient="row").with_columns(limit_kw=rule.limit_kw)


def own_setpoints(
    farm: Farm,
    setpoint_kw: Floats,
    orders: Restrictions,
    known: Sequence[OwnLimit],
    at_negative: Mask,
) -> tuple[Floats, list[OwnLimit]]:
    """Split the setpoints into those that are billed, and the operator's own."""
    billed_kw, limits = setpoint_kw.copy(), []
    for own in known:
        billed_kw[_carries_out(farm, setpoint_kw, own.caps)] = np.nan
    beyond_orders = (setpoint_kw < farm.rated_kw) & ~_carries_out(farm, setpoint_kw, orders)
    stated = farm.settings.setpoint_cause
    for cause, marked in (("market", at_negative[:, None]), (stated, np.array(stated != GRID))):
        if (cells := marked & beyond_orders & np.isfinite(billed_kw)).any():
            limits.append(
                OwnLimit(cause, Restrictions.of_cells(np.where(cells, billed_kw, np.nan)))
            )
        billed_kw = np.where(marked, np.nan, billed_kw)
    return billed_kw, limits


def at_negative_price(grid: Grid, prices: pl.DataFrame) -> Mask:
    """Flag the intervals in which many farms stop themselves."""
    is_negative = prices.with_columns((pl.col("day_ahead_eur_mwh") < 0).cast(pl.Float64))
    return column_on(grid, is_negative, "day_ahead_eur_mwh", min_cover=1e-6) > 0


def _carries_out(farm: Farm, setpoint_kw: Floats, caps: Restrictions) -> Mask:
    """Flag setpoints that ask for no less than these limits do."""
    of_turbine = setpoint_kw >= caps.on_turbines.limit_kw - TOLERANCE * farm.rated_kw
    total_kw = np.fmin(setpoint_kw, farm.rated_kw).sum(axis=1)
    of_farm = total_kw >= caps.on_farm.limit_kw - TOLERANCE * farm.capacity_kw
    return np.asarray(of_turbine | of_farm[:, None])
