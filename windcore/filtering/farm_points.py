"""A farm's total power against its wind, to be drawn with the farm's band."""

from datetime import date

import numpy as np
import polars as pl

from windcore.core.arrays import Floats, row_mean
from windcore.core.timeline import instants
from windcore.filtering.labels import Labels, State, names
from windcore.physics.air import normalised_speed_ms
from windcore.timeseries.farm_data import FarmData

# One turbine in any of these keeps an interval out of the band's fit. The first names it.
_ABNORMAL = (State.CURTAILED, State.STOPPED, State.ICED, State.BAD_DATA, State.MISALIGNED)


def farm_wind_ms(data: FarmData) -> tuple[str, Floats]:
    """Return the source of the wind that the farm's band is fitted against, and its speeds."""
    if np.isfinite(data.mast.speed_ms).any():
        return "mast", normalised_speed_ms(data.mast.speed_ms, data.density_kg_m3[:, 0])
    return "nacelles" if data.farm.has_scada else "weather", row_mean(data.normalised_wind_ms)


def farm_point_rows(data: FarmData, labels: Labels, production_day: date) -> pl.DataFrame:
    rows, (source, speed_ms) = data.rows_of(production_day), farm_wind_ms(data)
    states = np.where(data.in_service[rows] > 0, labels.state[rows], State.NORMAL)
    applies = [(states == state).any(axis=1) for state in _ABNORMAL]
    applies.append((states == State.OUTLIER).all(axis=1))
    state = np.select(applies, [*_ABNORMAL, State.OUTLIER], State.NORMAL)
    return pl.DataFrame(
        {
            "starts_at": instants(data.grid.starts_s[rows]),
            "wind_source": source,
            "wind_speed_ms": speed_ms[rows],
            "power_kw": data.power_kw[rows].sum(axis=1),
            "state": names(State, state),
        }
    ).drop_nans()
