"""Turns potential power into a day's losses: by interval and by event."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from windcore.core.arrays import Floats, if_known
from windcore.core.timeline import instants
from windcore.curtailment.events import Event, find_events
from windcore.curtailment.limits import lost_kw
from windcore.curtailment.other_losses import shortfall_kw
from windcore.curtailment.potential.methods import FALLBACKS, LAST_RESORT, Estimates, Methods
from windcore.curtailment.recurring import learned_limits
from windcore.curtailment.synthetic import event_windows
from windcore.curtailment.uncertainty import Margins, margins, with_bounds
from windcore.filtering.labels import Evidence
from windcore.timeseries.farm_data import FarmData
from windcore.timeseries.own_limits import OwnLimit

Names = NDArray[np.str_]


@dataclass(frozen=True)
class DayLosses:
    settled: pl.DataFrame
    by_method: pl.DataFrame
    events: pl.DataFrame
    # Each unit's loss to curtailment on record, in every interval: 0 where none, NaN where unknown.
    on_record_kw: Floats


def _interval_rows(
    data: FarmData, event: Event, estimate_kw: Floats, loss_kw: Floats
) -> pl.DataFrame:
    row, column = np.nonzero(event.cells)
    at, unit = row + event.rows.start, event.units[column]
    actual_kw, potential_kw = data.power_kw[at, unit].clip(0), estimate_kw[row, column]
    # Where another limit cut the loss, it cut the potential too.
    potential_kw = if_known(potential_kw, np.fmin(potential_kw, actual_kw + loss_kw[row, column]))
    mwh_per_kw = data.grid.hours[at] / 1000
    return pl.DataFrame(
        {
            "turbine": pl.Series([u.id for u in data.farm.units], dtype=pl.String).gather(unit),
            "starts_at": instants(data.grid.starts_s[at]),
            "ends_at": instants(data.grid.ends_s[at]),
            "evidence": event.evidence.name.lower(),
            "produced_mwh": actual_kw * mwh_per_kw,
            "possible_mwh": potential_kw * mwh_per_kw,
            "lost_mwh": loss_kw[row, column] * mwh_per_kw,
        }
    )


def _deductions(
    data: FarmData, event: Event, estimate_kw: Floats, loss_kw: Floats, own: Sequence[OwnLimit]
) -> tuple[Floats, Names]:
    """Return what the operator's own limits take from each cell's loss, and which takes most."""
    gross_kw = lost_kw(data, event, estimate_kw)
    deducted_kw = (gross_kw - loss_kw).clip(0)
    if not own:
        return deducted_kw, np.full(gross_kw.shape, "")
    left_kw = np.nan_to_num([lost_kw(data, event, estimate_kw, [limit]) for limit in own])
    causes = np.array([limit.cause for limit in own])[left_kw.round(6).argmin(axis=0)]
    return deducted_kw, np.where(deducted_kw > 0, causes, "")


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


def _event_row(
    data: FarmData, event: Event, loss_kw: Floats, deducted_kw: Floats, margin: Margins
) -> dict[str, object]:
    known, hours = np.isfinite(loss_kw[event.cells]), data.grid.hours[event.rows, None]
    total_kwh, deducted_kwh = (
        np.nansum(kw * hours) if known.any() else np.nan for kw in (loss_kw, deducted_kw)
    )
    if deducted_kwh > 0:  # under a known cap, the wind's doubt counts for less
        margin = margin.times(total_kwh / (total_kwh + deducted_kwh))
    starts_at, ends_at = instants(data.grid.edges_s[[event.rows.start, event.rows.stop]])
    return {
        "starts_at": starts_at,
        "ends_at": ends_at,
        "evidence": event.evidence.name.lower(),
        "lost_mwh": total_kwh / 1000,
        "lost_p05_mwh": np.maximum(total_kwh - margin.below_kwh, 0) / 1000,
        "lost_p95_mwh": (total_kwh + margin.above_kwh) / 1000,
        "shared_mwh": margin.shared_kwh / 1000,
        "deducted_mwh": deducted_kwh / 1000,
        "trials": margin.trials,
        "unknown_intervals": int((~known).sum()),
    }


def day_losses(methods: Methods, day_rows: slice) -> DayLosses:
    data, labels = methods.data, methods.labels
    settled, by_method, events = [], [], []
    on_record_kw = np.zeros_like(data.power_kw)
    is_own = labels.evidence[day_rows] == Evidence.OWN_LIMIT
    on_record_kw[day_rows] = np.where(is_own, shortfall_kw(methods, day_rows), 0)
    found = find_events(data, labels, day_rows)
    is_ordered = any(event.evidence == Evidence.ORDER for event in found)
    own_limits = {
        Evidence.ORDER: (
            *data.own_limits,
            *(learned_limits(data, labels, day_rows) if is_ordered else ()),
        ),
        Evidence.SETPOINT: data.own_limits,
        Evidence.DETECTED: (),
    }
    for event in found:
        windows, own = event_windows(data, labels, event), own_limits[event.evidence]
        estimates = methods.estimate(windows)
        for name, windows_kw in estimates.by_method.items():
            if name != LAST_RESORT and np.isfinite(windows_kw[0][event.cells]).any():
                loss_kw = lost_kw(data, event, windows_kw[0], own)
                rows = _interval_rows(data, event, windows_kw[0], loss_kw).drop_nans("possible_mwh")
                by_method.append(rows.with_columns(method=pl.lit(name)))

        potential_kw, used = _with_fallbacks(methods, event, estimates)
        loss_kw = lost_kw(data, event, potential_kw[0], own)
        deducted_kw, causes = _deductions(data, event, potential_kw[0], loss_kw, own)
        rows = _interval_rows(data, event, potential_kw[0], loss_kw)
        settled.append(_explained(data, event, rows, used, deducted_kw, causes))
        if event.on_record:
            # The forecast learns a rule as part of the farm's output, so that is not added back.
            rules = [limit for limit in own if limit.is_rule]
            on_record_kw[event.rows, event.units] += lost_kw(data, event, potential_kw[0], rules)
        margin = margins(windows, potential_kw, _anemometer_sd_kwh(methods, event, estimates, used))
        margin = with_bounds(margin, windows, estimates, used)
        events.append(_event_row(data, event, loss_kw, deducted_kw, margin))
    return DayLosses(_joined(settled), _joined(by_method), pl.DataFrame(events), on_record_kw)


def _joined(frames: list[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat(frames) if frames else pl.DataFrame()


def _explained(
    data: FarmData,
    event: Event,
    rows: pl.DataFrame,
    used: Names,
    deducted_kw: Floats,
    causes: Names,
) -> pl.DataFrame:
    """Add what each of the event's cells rests on."""
    chosen, cells = data.farm.settings.curtailment_method, event.cells
    from_meter = pl.Series(data.power_from_meter[event.rows, event.units][cells])
    return rows.with_columns(
        method=pl.when(pl.col("possible_mwh").is_not_nan()).then(pl.Series(used[cells])),
        wind_speed_ms=data.best_wind_ms[event.rows, event.units][cells],
        deducted_mwh=(deducted_kw * data.grid.hours[event.rows, None])[cells] / 1000,
        deducted_for=pl.Series(causes[cells]).replace("", None),
    ).with_columns(
        flag=pl.when(pl.col("method").is_null())
        .then(pl.lit("no method applies"))
        .when(pl.col("produced_mwh").is_nan())
        .then(pl.lit("produced power is unknown"))
        .when(from_meter)
        .then(pl.lit("a turbine sent nothing, so its power is taken from the meter"))
        .when(pl.col("method") != chosen)
        .then(pl.lit(f"{chosen} lacks its inputs"))
    )
