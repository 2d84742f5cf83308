"""One farm's next hours, from its latest measurements and the day-ahead forecast."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl

from windcore.calibration.production import output_kw
from windcore.core.arrays import Floats, Mask, first_known, ratio
from windcore.core.calendar import DAY, days_between
from windcore.core.timeline import HOUR_S, INSTANT, Grid, column_on, instants, seconds
from windcore.forecast.nowcast.blend import fit_blends
from windcore.forecast.wind.availability import deliverable_kw
from windcore.settings.farm import Farm
from windcore.settings.operations import Nowcast
from windcore.timeseries.arrange import build_farm_data
from windcore.timeseries.restrictions import restrictions
from windcore.timeseries.smoothers import NAMES, Smoother, candidates

HORIZON_HOURS = 6
# Older measurements tell nothing that the day-ahead forecast does not.
_STALE_HOURS = 12
_BRIDGED_GAP_HOURS = 1
# Output this near a limit is taken to be held by it.
_AT_LIMIT = 0.95
# With less of the farm running, its output is too small a sample of the whole.
_MIN_RUNNING = 0.2
_LIMIT_COLUMNS = {"outages": "available_kw", "orders": "limit_kw"}


def smoother_choices(rules: Nowcast, period_minutes: int) -> list[Smoother]:
    gap_steps = _BRIDGED_GAP_HOURS * 60 // period_minutes
    return [
        replace(smoother, max_gap_steps=gap_steps)
        for name in (NAMES if rules.smoother == "best" else (rules.smoother,))
        for smoother in candidates(name, rules.alpha, rules.beta, rules.window)
    ]


def farm_nowcast(
    farm: Farm, rules: Nowcast, today: date, now_s: int, rows: Mapping[str, pl.DataFrame]
) -> pl.DataFrame:
    """Forecast the period under way and those after it. `rows` are as known at `now_s`."""
    calendar, first = farm.calendar, today - rules.history_days * DAY
    periods, step_hours = calendar.periods(first, today + DAY), calendar.period_minutes / 60
    data = build_farm_data(farm, first, today, rows)
    produced_kw = output_kw(data, rows["meter"], periods)
    limit_kw, is_limited = _limits_kw(farm, periods, rows)
    # Output that a limit held down says nothing of the wind.
    held = is_limited & (produced_kw >= _AT_LIMIT * limit_kw - 0.01 * farm.capacity_kw)
    # The blend is of the whole farm, since a stopped turbine costs its share in any wind.
    running = _running_share(farm, periods, rows)
    unusable = held | (running < _MIN_RUNNING) | (periods.ends_s > now_s)
    potential_kw = np.where(unusable, np.nan, ratio(produced_kw, running))
    issued_kw = column_on(periods, rows["forecasts"], "mean_kw")
    foreseen = {kind: _as_foreseen(farm, first, today, rows[kind]) for kind in _LIMIT_COLUMNS}
    day_ahead_kw = first_known(ratio(issued_kw, _running_share(farm, periods, foreseen)), issued_kw)

    ahead = np.flatnonzero(
        (periods.ends_s > now_s) & (periods.starts_s < now_s + HORIZON_HOURS * HOUR_S)
    )
    measured = np.flatnonzero(
        np.isfinite(potential_kw) & (periods.ends_s > now_s - _STALE_HOURS * HOUR_S)
    )
    smoothed_kw, power_kw = np.full(len(ahead), np.nan), day_ahead_kw[ahead]
    details: dict[str, pl.Expr | pl.Series] = {"measured_until": pl.lit(None, INSTANT)}
    is_learned = np.zeros(len(ahead), dtype=bool)
    if len(measured):
        # Fitted on whole days, so that the weights hold still through a day.
        origin, past = int(measured[-1]), periods.between(0, calendar.start_s(today))
        choices = smoother_choices(rules, calendar.period_minutes)
        horizons = (ahead - origin).tolist()
        blends = fit_blends(choices, potential_kw[past], day_ahead_kw[past], horizons, step_hours)
        for n, blend in enumerate(blends):
            smoothed_kw[n] = blend.smoother.track(potential_kw).ahead(blend.steps)[origin]
            parts_kw = smoothed_kw[[n]], day_ahead_kw[[ahead[n]]], day_ahead_kw[[origin]]
            power_kw[n], is_learned[n] = blend.mix(*parts_kw)[0], blend.is_learned
        details = {
            "measured_until": pl.lit(instants(periods.ends_s[[origin]])[0]),
            "smoother": pl.Series([str(blend.smoother) for blend in blends]),
        }
    has_smoother, has_day_ahead = np.isfinite(smoothed_kw), np.isfinite(day_ahead_kw[ahead])
    both = has_smoother & has_day_ahead
    methods = np.select(
        [both & is_learned, both, has_day_ahead, has_smoother],
        ["blend", "blend_unlearned", "day_ahead", "smoother"],
        "unknown",
    )
    columns = {
        **Grid(periods.edges_s[ahead[0] : ahead[-1] + 2]).columns(),
        "method": methods.tolist(),
        "power_kw": (power_kw * running[ahead]).clip(0, limit_kw[ahead]),
        "smoother_kw": (smoothed_kw * running[ahead]).clip(0, farm.ceiling_kw),
        "day_ahead_kw": issued_kw[ahead],
    }
    return pl.DataFrame(columns).with_columns(**details)


def _delivered_kw(
    farm: Farm, periods: Grid, rows: Mapping[str, pl.DataFrame], power_pu: float
) -> tuple[Floats, Floats]:
    """Return the power at a steady output, with the orders and outages and without them."""
    announced = tuple(restrictions(farm, periods, rows[k], c) for k, c in _LIMIT_COLUMNS.items())
    steady_pu, none_down = np.full((len(periods), 1), power_pu), np.zeros(len(farm.turbines))
    limited_kw, whole_kw = (
        deliverable_kw(farm, periods, steady_pu, none_down, limits)[:, 0]
        for limits in (announced, ())
    )
    return limited_kw, whole_kw


def _limits_kw(farm: Farm, periods: Grid, rows: Mapping[str, pl.DataFrame]) -> tuple[Floats, Mask]:
    """Return the most that the farm may deliver, and where an order or an outage lowers that."""
    limit_kw, whole_kw = _delivered_kw(farm, periods, rows, 1.0)
    return limit_kw, limit_kw < whole_kw - 1e-6


def _running_share(farm: Farm, periods: Grid, rows: Mapping[str, pl.DataFrame]) -> Floats:
    """Return the share of the farm that is not stopped: only a stop binds in the least wind."""
    return first_known(ratio(*_delivered_kw(farm, periods, rows, 1e-6)), 1.0)


def _as_foreseen(farm: Farm, first: date, today: date, events: pl.DataFrame) -> pl.DataFrame:
    """Keep of each order or outage the days whose day-ahead forecast knew of it."""
    calendar = farm.calendar
    cutoffs_s = [calendar.cutoff_s(day) for day in days_between(first - DAY, today)]
    first_day = np.searchsorted(cutoffs_s, seconds(events["available_at"]))
    known_from = instants(calendar.day_edges_s(first, today + DAY)[first_day])
    return events.with_columns(starts_at=pl.max_horizontal("starts_at", known_from))
