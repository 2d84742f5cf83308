"""A controller's signals that do not mean what their names say. Arrays have a column per unit."""

import numpy as np
import polars as pl

from windcore.core.arrays import Floats, Mask, previous, ratio
from windcore.core.problems import Problem
from windcore.core.timeline import floats, seconds
from windcore.settings.farm import Farm
from windcore.timeseries.restrictions import TOLERANCE

_MIN_ROWS = 24
_NEARLY_ALWAYS = 0.9
# Possible over real power with no order. Beyond these, it is in another unit.
_LOWEST_RATIO, _HIGHEST_RATIO = 0.6, 20.0


def _nearly_always(holds: Mask, among: Mask) -> Mask:
    count = among.sum(axis=0)
    return np.asarray(
        (count >= _MIN_ROWS) & ((holds & among).sum(axis=0) >= _NEARLY_ALWAYS * count)
    )


def _problem(farm: Farm, signal: str, units: Mask, finding: str) -> tuple[Problem, ...]:
    if not units.any():
        return ()
    names = [u.id for u, wrong in zip(farm.units, units, strict=False) if wrong and u.id]
    of_whom = f" of {', '.join(names)}" if len(units) == len(farm.units) and names else ""
    message = f"Farm {farm.id}: the {signal}{of_whom} {finding}"
    return (Problem(kind="implausible", farm=farm.id, subject=signal, message=message),)


def checked_setpoint(
    farm: Farm, setpoint_kw: Floats, power_kw: Floats, curve_kw: Floats
) -> tuple[Floats, tuple[Problem, ...]]:
    """Blank a setpoint that follows the output even while the wind gives no more."""
    rated_kw = farm.rated_kw
    part_load = (power_kw > 0.05 * rated_kw) & (power_kw < 0.8 * rated_kw) & (curve_kw > 0)
    unhindered = part_load & (power_kw > 0.75 * curve_kw) & np.isfinite(setpoint_kw)
    moves = setpoint_kw != previous(setpoint_kw)
    follows = moves & (abs(setpoint_kw - power_kw) <= TOLERANCE * rated_kw)
    # A reserve that is held as a share of the wind's power follows too, but costs output.
    with_it, without = (
        ratio(*(np.nansum(kw * (part_load & rows), axis=0) for kw in (power_kw, curve_kw)))
        for rows in (follows, ~follows)
    )
    costs = (with_it < 0.9 * without) & ((part_load & ~follows).sum(axis=0) >= 10 * _MIN_ROWS)
    trails = _nearly_always(follows, unhindered) & ~costs
    finding = (
        "follows the output, so it is a reference and no limit, and nothing is billed by it. Name "
        'the real limit with columns = { setpoint_kw = "..." }, or leave it out with "".'
    )
    return np.where(trails, np.nan, setpoint_kw), _problem(farm, "setpoint_kw", trails, finding)


def checked_possible(
    farm: Farm, possible_kw: Floats, power_kw: Floats, limit_kw: Floats, rated_kw: Floats
) -> tuple[Floats, tuple[Problem, ...]]:
    """Blank a possible power that is in the wrong unit, or that an order pulls down with it."""
    known, tolerance_kw = np.isfinite(possible_kw + power_kw), TOLERANCE * rated_kw
    to_real = ratio(possible_kw, power_kw)
    out_of_scale = (to_real < _LOWEST_RATIO) | (to_real > _HIGHEST_RATIO)
    running = known & np.isnan(limit_kw) & (power_kw > 0.1 * rated_kw)
    wrong_unit = _nearly_always(out_of_scale, running)
    at_limit = known & (abs(power_kw - limit_kw) <= tolerance_kw) & (limit_kw > tolerance_kw)
    at_limit &= limit_kw < 0.9 * rated_kw
    held_too = _nearly_always(possible_kw <= power_kw + tolerance_kw / 4, at_limit)
    problems = _problem(
        farm,
        "possible_kw",
        wrong_unit,
        "is far from the output with no order, and is not used. "
        'Set units = { possible_kw = "..." } in its [[source]].',
    ) or _problem(
        farm,
        "possible_kw",
        held_too,
        "falls to the limit under orders, so it is not what the wind allowed, and is not used. "
        'Name another with columns = { possible_kw = "..." }, or leave it out with "".',
    )
    return np.where(wrong_unit | held_too, np.nan, possible_kw), problems


def is_slack(limit_kw: Floats, possible_kw: Floats, rated_kw: Floats | float) -> Mask:
    """Flag a limit that the controller's own estimate does not reach.

    Never a stop, in which some controllers log nothing possible.
    """
    tolerance_kw = TOLERANCE * rated_kw
    return np.asarray((limit_kw > tolerance_kw) & (possible_kw <= limit_kw + tolerance_kw / 2))


def without_slack_orders(farm: Farm, orders: pl.DataFrame, meter: pl.DataFrame) -> pl.DataFrame:
    """Judge short orders by the meter's own rows, before they are averaged with free ones."""
    starts_s, ends_s = seconds(orders["starts_at"]), seconds(orders["ends_at"])
    row = np.searchsorted(seconds(meter["starts_at"]), starts_s, side="right") - 1
    within_row = (row >= 0) & (ends_s <= seconds(meter["ends_at"])[row])
    slack = is_slack(
        floats(orders["limit_kw"]), floats(meter["possible_kw"])[row], farm.capacity_kw
    )
    return orders.filter(~(within_row & slack & orders["turbine"].is_null().to_numpy()))
