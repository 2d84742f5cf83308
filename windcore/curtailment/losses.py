"""Turns potential power into a day's losses: by interval, by event, and by other cause."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from windcore.core.arrays import Floats, if_known, ratio
from windcore.core.timeline import instants
from windcore.curtailment.events import Event, find_events
from windcore.curtailment.potential.methods import FALLBACKS, LAST_RESORT, Estimates, Methods
from windcore.curtailment.synthetic import event_windows
from windcore.curtailment.uncertainty import Margins, margins
from windcore.filtering.labels import Evidence, State
from windcore.timeseries.farm_data import FarmData

Names = NDArray[np.str_]


@dataclass(frozen=True)
class DayLosses:
    settled: pl.DataFrame
    by_method: pl.DataFrame
    events: pl.DataFrame
    # Each unit's loss to curtailment on record, in every interval: 0 where none, NaN where unknown.
    on_record_kw: Floats


def _below_cut_out_kw(data: FarmData, rows: slice, potential_kw: Floats) -> Floats:
    """Above cut-out, a turbine would have stood still anyway."""
    cut_out_ms = np.array([unit.curve.cut_out_ms for unit in data.farm.units])
    in_storm = data.wind_speed_ms[rows] > cut_out_ms
    return np.where(in_storm, if_known(potential_kw, 0.0), potential_kw)


def _within_outages_kw(data: FarmData, rows: slice, potential_kw: Floats) -> Floats:
    """A turbine that is derated on record could have made no more than that."""
    return np.minimum(potential_kw, data.outages.on_turbines.mean_cap_kw(data.farm.rated_kw)[rows])


def _at_least_allowed_kw(data: FarmData, actual_kw: Floats, limit_kw: Floats) -> Floats:
    """Unless the grid steers the plant, what it gives up below its limit is its own doing."""
    if data.farm.settings.grid_steers:
        return actual_kw
    return if_known(actual_kw, np.fmax(actual_kw, limit_kw))


def _within_order_kw(data: FarmData, rows: slice, loss_kw: Floats, potential_kw: Floats) -> Floats:
    """An order answers only for its share of an interval."""
    return np.minimum(loss_kw, data.order_share[rows] * potential_kw)


def _net_of_gains_kw(shortfall_kw: Floats, farm_limit_kw: Floats) -> Floats:
    """A farm's limit binds on its total, so one turbine's gain offsets another's loss."""
    return np.where(np.isfinite(farm_limit_kw), np.nansum(shortfall_kw, axis=1), np.inf)


def _headroom_kw(data: FarmData, rows: slice, total_kw: Floats) -> Floats:
    """The farm could have delivered no more than its export limit and its outages allow."""
    available_kw = data.outages.on_farm.mean_cap_kw(data.farm.capacity_kw)[rows]
    return np.asarray(np.minimum(available_kw, data.farm.ceiling_kw) - total_kw)


def lost_kw(data: FarmData, event: Event, estimate_kw: Floats) -> Floats:
    """Return max(0, potential − actual) for an event's cells, less what other limits cut."""
    rows, by_order = event.rows, event.evidence == Evidence.ORDER
    actual_kw = data.power_kw[rows].clip(0)
    curtailed, potential_kw = np.zeros(actual_kw.shape, dtype=bool), np.zeros(actual_kw.shape)
    curtailed[:, event.units], potential_kw[:, event.units] = event.cells, estimate_kw
    potential_kw = _within_outages_kw(data, rows, _below_cut_out_kw(data, rows, potential_kw))
    counted_kw = _at_least_allowed_kw(data, actual_kw, data.orders.on_turbines.limit_kw[rows])
    shortfall_kw = np.where(curtailed, potential_kw - counted_kw, 0)
    loss_kw = shortfall_kw.clip(0)
    if by_order:
        loss_kw = _within_order_kw(data, rows, loss_kw, np.where(curtailed, potential_kw, 0))

    # The turbines' losses shrink alike, to the most that the farm as a whole can have lost.
    total_kw = np.nansum(actual_kw, axis=1)
    limit_kw = np.where(by_order, data.orders.on_farm.limit_kw[rows], np.nan)
    net_kw = _net_of_gains_kw(shortfall_kw, limit_kw)
    most_kw = np.minimum(net_kw, _headroom_kw(data, rows, total_kw))
    most_kw -= _at_least_allowed_kw(data, total_kw, limit_kw) - total_kw
    kept = np.nan_to_num(ratio(most_kw, np.nansum(loss_kw, axis=1)), nan=1).clip(0, 1)
    return np.asarray((loss_kw * kept[:, None])[:, event.units])


def _interval_rows(data: FarmData, event: Event, estimate_kw: Floats) -> pl.DataFrame:
    row, column = np.nonzero(event.cells)
    at, unit = row + event.rows.start, event.units[column]
    actual_kw, potential_kw = data.power_kw[at, unit].clip(0), estimate_kw[row, column]
    loss_kw = lost_kw(data, event, estimate_kw)[row, column]
    # Where another limit cut the loss, it cut the potential too.
    potential_kw = if_known(potential_kw, np.fmin(potential_kw, actual_kw + loss_kw))
    mwh_per_kw = data.grid.hours[at] / 1000
    return pl.DataFrame(
        {
            "turbine": pl.Series([u.id for u in data.farm.units], dtype=pl.String).gather(unit),
            "starts_at": instants(data.grid.starts_s[at]),
            "ends_at": instants(data.grid.ends_s[at]),
            "evidence": event.evidence.name.lower(),
            "produced_mwh": actual_kw * mwh_per_kw,
            "possible_mwh": potential_kw * mwh_per_kw,
            "lost_mwh": loss_kw * mwh_per_kw,
        }
    )


def _with_fallbacks(methods: Methods, event: Event, estimates: Estimates) -> tuple[Floats, Names]:
    """Return the potential power that is settled on, and the method of each of the event's cells.

    A cell takes the first method that has its inputs in the real event. The trials do as it does.
    """
    chosen = methods.data.farm.settings.curtailment_method
    potential_kw, used = estimates.by_method[chosen].copy(), np.full(event.cells.shape, chosen)
    if chosen == "gp":  # a fit that failed its check is shown, but not settled on
        potential_kw[..., [methods.models[n].in_use != "gp" for n in event.units]] = np.nan
    for name in FALLBACKS[chosen]:
        fills = np.isnan(potential_kw[0]) & np.isfinite(estimates.by_method[name][0])
        potential_kw[:, fills] = estimates.by_method[name][:, fills]
        used = np.where(fills, name, used)
    return potential_kw, used


def _anemometer_sd_kwh(methods: Methods, event: Event, estimates: Estimates, used: Names) -> float:
    """Return how far the bias of curtailed anemometers may move an event's loss."""
    nacelle, chosen = methods.nacelle, methods.data.farm.settings.curtailment_method
    hours, sd_kwh = methods.data.grid.hours[event.rows, None], 0.0
    for name in (chosen, *FALLBACKS[chosen]):
        # Only `best` corrects a known bias. For the others it is part of the doubt.
        sd = np.hypot(nacelle.sd, 0 if name == "best" else nacelle.log_ratio)
        slope_kw = estimates.wind_slope_kw.get(name, 0.0)
        sd_kwh += sd * np.sum(hours * slope_kw * (event.cells & (used == name)))
    return sd_kwh


def _event_row(data: FarmData, event: Event, loss_kw: Floats, margin: Margins) -> dict[str, object]:
    known = np.isfinite(loss_kw[event.cells])
    total_kwh = np.nansum(loss_kw * data.grid.hours[event.rows, None]) if known.any() else np.nan
    starts_at, ends_at = instants(data.grid.edges_s[[event.rows.start, event.rows.stop]])
    return {
        "starts_at": starts_at,
        "ends_at": ends_at,
        "evidence": event.evidence.name.lower(),
        "lost_mwh": total_kwh / 1000,
        "lost_p05_mwh": np.maximum(total_kwh - margin.below_kwh, 0) / 1000,
        "lost_p95_mwh": (total_kwh + margin.above_kwh) / 1000,
        "shared_mwh": margin.shared_kwh / 1000,
        "trials": margin.trials,
        "unknown_intervals": int((~known).sum()),
    }


def day_losses(methods: Methods, day_rows: slice) -> DayLosses:
    data, chosen = methods.data, methods.data.farm.settings.curtailment_method
    settled, by_method, events = [], [], []
    on_record_kw = np.zeros_like(data.power_kw)
    for event in find_events(data, methods.labels, day_rows):
        windows = event_windows(data, methods.labels, event)
        estimates = methods.estimate(windows)
        for name, windows_kw in estimates.by_method.items():
            if name != LAST_RESORT and np.isfinite(windows_kw[0][event.cells]).any():
                rows = _interval_rows(data, event, windows_kw[0]).drop_nans("possible_mwh")
                by_method.append(rows.with_columns(method=pl.lit(name)))

        potential_kw, used = _with_fallbacks(methods, event, estimates)
        rows = _interval_rows(data, event, potential_kw[0])
        settled.append(_with_method(rows, pl.Series(used[event.cells]), chosen))
        loss_kw = lost_kw(data, event, potential_kw[0])
        if event.on_record:
            on_record_kw[event.rows, event.units] += loss_kw
        margin = margins(windows, potential_kw, _anemometer_sd_kwh(methods, event, estimates, used))
        events.append(_event_row(data, event, loss_kw, margin))
    return DayLosses(_joined(settled), _joined(by_method), pl.DataFrame(events), on_record_kw)


def _joined(frames: list[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat(frames) if frames else pl.DataFrame()


def _with_method(rows: pl.DataFrame, used: pl.Series, chosen: str) -> pl.DataFrame:
    method = pl.when(pl.col("possible_mwh").is_not_nan()).then(pl.lit(used))
    return rows.with_columns(method=method).with_columns(
        flag=pl.when(pl.col("method").is_null())
        .then(pl.lit("no method applies"))
        .when(pl.col("produced_mwh").is_nan())
        .then(pl.lit("produced power is unknown"))
        .when(pl.col("method") != chosen)
        .then(pl.lit(f"{chosen} lacks its inputs"))
    )


def other_losses(methods: Methods, day_rows: slice) -> pl.DataFrame:
    """Return what each unit lost on the day to stops and to ice, by cause."""
    data, labels = methods.data, methods.labels
    stopped, evidence = labels.are(State.STOPPED)[day_rows], labels.evidence[day_rows]
    causes = {
        "outage": stopped & (evidence == Evidence.OUTAGE),
        "status_stop": stopped & (evidence == Evidence.STATUS),
        "storm": stopped & (evidence == Evidence.STORM),
        "unexplained_stop": stopped & (evidence == Evidence.DETECTED),
        "icing": labels.are(State.ICED)[day_rows],
    }
    hours, actual_kw = data.grid.hours[day_rows], data.power_kw[day_rows].clip(0)
    potential_kw = _below_cut_out_kw(data, day_rows, methods.in_use_kw[day_rows])
    lost_mwh = (potential_kw - actual_kw).clip(0) * hours[:, None] / 1000
    return pl.DataFrame(
        {
            "turbine": unit.id,
            "cause": cause,
            "hours": hours[cells[:, n]].sum(),
            "lost_mwh": lost_mwh[cells[:, n], n].sum(),
        }
        for cause, cells in causes.items()
        for n, unit in enumerate(data.farm.units)
        if cells[:, n].any()
    )
