"""A day's data quality and availability, for each turbine. See docs/how-it-works/health.md."""

from datetime import date

import numpy as np
import polars as pl

from windcore.core.arrays import Floats, ratio
from windcore.filtering.labels import IDLE_SHARE, Evidence, Labels, State
from windcore.timeseries.farm_data import FarmData


def quality_rows(data: FarmData, labels: Labels, production_day: date) -> pl.DataFrame:
    rows, farm = data.rows_of(production_day), data.farm
    hours, state, power_kw = data.grid.hours[rows], labels.state[rows], data.power_kw[rows]
    bad = state == State.BAD_DATA
    running = power_kw > IDLE_SHARE * farm.rated_kw
    # Storms and curtailment are not the turbine's fault. A record holds even without data.
    faulted = (state == State.STOPPED) & (labels.evidence[rows] != Evidence.STORM)
    faulted |= bad & (data.in_outage[rows] | data.status_stopped[rows])
    known = ~bad | running | faulted

    actual_kw = np.where(known & (power_kw > 0), power_kw, 0.0)
    # Stays NaN for a stop in unknown wind, which makes the day's share unknown.
    lost_kw = np.where(faulted, np.maximum(labels.reference_kw[rows] - actual_kw, 0), 0.0)
    measured = np.isfinite(power_kw) & np.isfinite(data.wind_speed_ms[rows])
    return pl.DataFrame(
        {
            "turbine": [unit.id for unit in farm.units],
            "expected_intervals": len(hours),
            "reported_intervals": data.reported[rows].sum(axis=0),
            "usable_pct": 100 * (measured & ~bad).mean(axis=0),
            **{f"{member.name.lower()}_hours": hours @ (state == member) for member in State},
            "time_availability_pct": _pct(hours @ (known & (running | ~faulted)), hours @ known),
            "energy_availability_pct": _pct(hours @ actual_kw, hours @ (actual_kw + lost_kw)),
        }
    ).filter(farm.in_service(data.grid.starts_s[rows]).any(axis=0))


def _pct(part: Floats, whole: Floats) -> Floats:
    return 100 * ratio(part, whole)
