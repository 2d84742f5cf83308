"""A day's data quality and availability, for each turbine. See docs/how-it-works/health.md."""

from datetime import date

import numpy as np
import polars as pl

from windcore.core.arrays import Floats, ratio
from windcore.filtering.labels import IDLE_SHARE, Evidence, Labels, State
from windcore.timeseries.farm_data import FarmData


def quality_rows(data: FarmData, labels: Labels, day: date) -> pl.DataFrame:
    today, farm = data.rows_of(day), data.farm
    hours, state, power_kw = data.grid.hours[today], labels.state[today], data.power_kw[today]
    bad = state == State.BAD_DATA
    running = power_kw > IDLE_SHARE * farm.rated_kw
    # Storms and curtailment are not the turbine's fault. A record holds even without data.
    faulted = (state == State.STOPPED) & (labels.evidence[today] != Evidence.STORM)
    faulted |= bad & (data.in_outage[today] | data.status_stopped[today])
    known = ~bad | running | faulted

    made_kw = np.where(known & (power_kw > 0), power_kw, 0.0)
    # Stays NaN for a stop in unknown wind, which makes the day's share unknown.
    lost_kw = np.where(faulted, np.maximum(labels.typical_kw[today] - made_kw, 0), 0.0)
    measured = np.isfinite(power_kw) & np.isfinite(data.wind_speed_ms[today])
    return pl.DataFrame(
        {
            "turbine": [unit.id for unit in farm.units],
            "expected_intervals": len(hours),
            "reported_intervals": data.reported[today].sum(axis=0),
            "usable_pct": 100 * (measured & ~bad).mean(axis=0),
            **{f"{member.name.lower()}_hours": hours @ (state == member) for member in State},
            "time_availability_pct": _pct(hours @ (known & (running | ~faulted)), hours @ known),
            "energy_availability_pct": _pct(hours @ made_kw, hours @ (made_kw + lost_kw)),
        }
    ).filter(farm.in_service(data.grid.starts_s[today]).any(axis=0))


def _pct(part: Floats, whole: Floats) -> Floats:
    return 100 * ratio(part, whole)
