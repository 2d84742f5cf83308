"""A day's data quality and availability, for each unit. See docs/how-it-works/health.md."""

from datetime import date

import numpy as np
import polars as pl

from windcore.core.arrays import Floats, Mask, ratio
from windcore.filtering.labels import IDLE_SHARE, Evidence, Labels, State
from windcore.filtering.reference_curve import ENOUGH_WIND
from windcore.timeseries.farm_data import FarmData


def silent_stops(data: FarmData, labels: Labels) -> Mask:
    """Flag stops on record while the data is bad. A derating says nothing of unknown power."""
    on_record = data.outages.stopped | data.status_stopped
    on_record |= data.in_outage & np.isfinite(data.power_kw)
    return np.asarray(labels.are(State.BAD_DATA) & on_record)


def quality_rows(
    data: FarmData, labels: Labels, potential_kw: Floats, production_day: date
) -> pl.DataFrame:
    rows, farm = data.rows_of(production_day), data.farm
    hours, state, power_kw = data.grid.hours[rows], labels.state[rows], data.power_kw[rows]
    bad, silent = state == State.BAD_DATA, silent_stops(data, labels)[rows]
    running = power_kw > IDLE_SHARE * farm.rated_kw
    # Storms and curtailment are not the turbine's fault.
    faulted = silent | ((state == State.STOPPED) & (labels.evidence[rows] != Evidence.STORM))
    # Idle in wind, yet not called a stop: the weather is too rough to tell that from a calm.
    windy = labels.reference_kw[rows] > ENOUGH_WIND * farm.rated_kw
    doubtful = labels.unconstrained[rows] & windy & ~data.wind_is_measured[rows]
    known = ~(bad | doubtful) | running | faulted

    actual_kw = np.where(known & (power_kw > 0), power_kw, 0.0)
    # Stays NaN for a stop in unknown wind, which makes the day's share unknown.
    shortfall_kw = np.maximum(potential_kw[rows] - actual_kw, 0)
    produced_mwh, unavailable_mwh, silent_mwh = (
        hours @ np.where(cells, kw, 0.0) / 1000
        for cells, kw in ((known, actual_kw), (faulted, shortfall_kw), (silent, shortfall_kw))
    )
    measured = np.isfinite(power_kw) & np.isfinite(data.wind_speed_ms[rows])
    return pl.DataFrame(
        {
            "turbine": pl.Series([unit.id for unit in farm.units], dtype=pl.String),
            "expected_intervals": len(hours),
            "reported_intervals": data.reported[rows].sum(axis=0),
            "usable_pct": 100 * (measured & ~bad).mean(axis=0),
            **{f"{member.name.lower()}_hours": hours @ (state == member) for member in State},
            "time_availability_pct": _pct(hours @ (known & (running | ~faulted)), hours @ known),
            "energy_availability_pct": _pct(produced_mwh, produced_mwh + unavailable_mwh),
            "known_hours": hours @ known,
            "produced_mwh": np.where(known.any(axis=0), produced_mwh, np.nan),
            "unavailable_mwh": np.where(known.any(axis=0), unavailable_mwh, np.nan),
            "silent_stop_hours": hours @ silent,
            "silent_stop_mwh": silent_mwh,
        }
    ).filter((data.in_service[rows] > 0).any(axis=0))


def _pct(part: Floats, whole: Floats) -> Floats:
    return 100 * ratio(part, whole)
