"""Turns possible power into a day's losses: by interval, by event, and by other cause."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from windcore.core.arrays import Floats, ratio
from windcore.core.timeline import instants
from windcore.curtailment.case import event_case
from windcore.curtailment.events import Event, find_events
from windcore.curtailment.potential.methods import LAST_RESORT, Methods
from windcore.curtailment.uncertainty import margins
from windcore.filtering.labels import Evidence, State
from windcore.timeseries.farm_data import FarmData


@dataclass(frozen=True)
class DayLosses:
    settled: pl.DataFrame
    by_method: pl.DataFrame
    events: pl.DataFrame
    # Each unit's loss to curtailment on record, over the panel: 0 where none, NaN where unknown.
    on_record_kw: Floats


def _reachable_kw(data: FarmData, power_kw: Floats, rows: slice) -> Floats:
    """Leave nothing above cut-out, where a turbine would have stood still anyway."""
    cut_out_ms = np.array([unit.curve.cut_out_ms for unit in data.farm.units])
    return np.where(data.wind_speed_ms[rows] > cut_out_ms, 0 * power_kw, power_kw)


def lost_kw(data: FarmData, event: Event, possible_kw: Floats) -> Floats:
    """Return max(0, possible − produced) for an event's cells, less what other limits cut."""
    farm, rows = data.farm, event.rows
    whole = np.zeros((rows.stop - rows.start, len(farm.units)))
    curtailed, could_kw = whole > 0, whole.copy()
    curtailed[:, event.units], could_kw[:, event.units] = event.cells, possible_kw
    derated_kw = data.outages.on_turbines.mean_cap_kw(farm.rated_kw)[rows]
    could_kw = np.minimum(_reachable_kw(data, could_kw, rows), derated_kw)
    made_kw = data.power_kw[rows].clip(0)
    counted_kw = made_kw
    if not farm.settings.grid_steers:  # what a plant gives up beyond its ceiling is its own doing
        counted_kw = np.fmax(made_kw, data.orders.on_turbines.limit_kw[rows]) + 0 * made_kw
    excess_kw = np.where(curtailed, could_kw - counted_kw, 0)
    lost = excess_kw.clip(0)
    if event.evidence == Evidence.ORDER:  # an order answers only for its share of an interval
        lost = np.minimum(lost, np.where(curtailed, data.order_share[rows] * could_kw, 0))

    # A farm's limit binds on its total, so one turbine's gain offsets another's loss.
    total_kw, summed_kw = np.nansum(made_kw, axis=1), np.nansum(lost, axis=1)
    farm_limit_kw = data.orders.on_farm.limit_kw[rows]
    is_farm_order = np.isfinite(farm_limit_kw) & (event.evidence == Evidence.ORDER)
    most_kw = np.where(is_farm_order, np.nansum(excess_kw, axis=1), np.inf)
    ceiling_kw = np.minimum(
        data.outages.on_farm.mean_cap_kw(farm.capacity_kw)[rows], farm.ceiling_kw
    )
    most_kw = np.minimum(most_kw, ceiling_kw - total_kw)
    if not farm.settings.grid_steers:
        most_kw = most_kw - np.where(is_farm_order, (farm_limit_kw - total_kw).clip(0), 0)
    kept = np.nan_to_num(ratio(most_kw, summed_kw), nan=1).clip(0, 1)
    return np.asarray((lost * kept[:, None])[:, event.units])


def _interval_rows(data: FarmData, event: Event, possible_kw: Floats, lost: Floats) -> pl.DataFrame:
    row, column = np.nonzero(event.cells)
    at, unit = row + event.rows.start, event.units[column]
    made_kw, lost = data.power_kw[at, unit].clip(0), lost[row, column]
    # Where another limit cut the loss, it cut what was possible too.
    could_kw = np.fmin(possible_kw[row, column], made_kw + lost) + 0 * possible_kw[row, column]
    mwh_per_kw = data.grid.hours[at] / 1000
    return pl.DataFrame(
        {
            "turbine": pl.Series([u.id for u in data.farm.units], dtype=pl.String).gather(unit),
            "starts_at": instants(data.grid.starts_s[at]),
            "ends_at": instants(data.grid.ends_s[at]),
            "evidence": event.evidence.name.lower(),
            "produced_mwh": made_kw * mwh_per_kw,
            "possible_mwh": could_kw * mwh_per_kw,
            "lost_mwh": lost * mwh_per_kw,
        }
    )


def day_losses(methods: Methods, today: slice) -> DayLosses:
    data, chosen = methods.data, methods.data.farm.settings.curtailment_method
    settled, by_method, events = [], [], []
    on_record_kw = np.zeros_like(data.power_kw)
    for event in find_events(data, methods.labels, today):
        case = event_case(data, methods.free, event)
        estimates = methods.estimate(case)
        for name, windows_kw in estimates.by_method.items():
            if name != LAST_RESORT and np.isfinite(windows_kw[0][event.cells]).any():
                rows = _interval_rows(
                    data, event, windows_kw[0], lost_kw(data, event, windows_kw[0])
                )
                by_method.append(
                    rows.filter(pl.col("possible_mwh").is_not_nan()).with_columns(
                        method=pl.lit(name)
                    )
                )

        # Each cell takes the first of these that has its inputs, and the trials do as it does.
        ladder = list(
            dict.fromkeys([chosen, *(["spitz_light"] * (chosen == "spitz")), "best", LAST_RESORT])
        )
        rungs_kw = np.array([estimates.by_method[name] for name in ladder])
        if chosen == "gp":  # a fit that failed its check is shown, but not settled on
            rungs_kw[0][..., [methods.models[n].in_use != "gp" for n in event.units]] = np.nan
        rung = np.isfinite(rungs_kw[:, 0]).argmax(axis=0)
        possible_kw = np.take_along_axis(rungs_kw, rung[None, None], axis=0)[0]
        lost = lost_kw(data, event, possible_kw[0])
        rows = _interval_rows(data, event, possible_kw[0], lost)
        settled.append(_with_method(rows, pl.Series(ladder).gather(rung[event.cells]), chosen))
        if event.on_record:
            on_record_kw[event.rows, event.units] += lost

        hours = data.grid.hours[event.rows, None]
        anemometer_kwh = 0.0
        for number, name in enumerate(ladder):
            # Only `best` corrects a known bias. For the others it is part of the doubt.
            sd = np.hypot(methods.nacelle.sd, 0 if name == "best" else methods.nacelle.log_ratio)
            slope_kw = estimates.wind_slope_kw.get(name, 0.0)
            anemometer_kwh += sd * np.sum(hours * slope_kw * (event.cells & (rung == number)))
        margin = margins(case, possible_kw, anemometer_kwh)
        known = np.isfinite(lost[event.cells])
        total_kwh = np.nansum(lost * hours) if known.any() else np.nan
        starts_at, ends_at = instants(data.grid.edges_s[[event.rows.start, event.rows.stop]])
        events.append(
            {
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
        )
    settled_rows, method_rows = (
        pl.concat(f) if f else pl.DataFrame() for f in (settled, by_method)
    )
    return DayLosses(settled_rows, method_rows, pl.DataFrame(events), on_record_kw)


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


def other_losses(methods: Methods, today: slice) -> pl.DataFrame:
    """Return what each unit lost on the day to stops and to ice, by cause."""
    data, labels = methods.data, methods.labels
    stopped, evidence = labels.are(State.STOPPED)[today], labels.evidence[today]
    causes = {
        "outage": stopped & (evidence == Evidence.OUTAGE),
        "status_stop": stopped & (evidence == Evidence.STATUS),
        "storm": stopped & (evidence == Evidence.STORM),
        "unexplained_stop": stopped & (evidence == Evidence.DETECTED),
        "icing": labels.are(State.ICED)[today],
    }
    hours = data.grid.hours[today]
    could_kw = _reachable_kw(data, methods.in_use_kw[today], today)
    lost_mwh = (could_kw - data.power_kw[today].clip(0)).clip(0) * hours[:, None] / 1000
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
