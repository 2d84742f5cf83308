"""A day's energy on its way from the turbines to the meter. See docs/how-to/month.md."""

from datetime import date

import numpy as np
import polars as pl

from windcore.core.arrays import Floats, first_known, if_known, ratio, row_mean, row_sum
from windcore.filtering.labels import Labels, State
from windcore.filtering.quality import silent_stops
from windcore.timeseries.farm_data import FarmData


def balance_row(data: FarmData, labels: Labels, production_day: date) -> pl.DataFrame:
    """Split actual energy into electrical losses, unmetered and metered. NaN is wholly unknown."""
    rows = data.rows_of(production_day)
    meter_kw = data.meter_kw[rows]
    if data.farm.has_scada:
        stood_kw = np.where(silent_stops(data, labels)[rows], 0.0, np.nan)
        turbines_kw = first_known(data.power_kw[rows].clip(0), stood_kw)
        # A turbine that does not report still shows at the meter.
        from_meter_kw = meter_kw.clip(0) / (data.loss_factor or 1.0)
        actual_kw = first_known(turbines_kw.sum(axis=1), from_meter_kw, _known_sum(turbines_kw))
        electrical_kw = actual_kw - meter_kw
    else:
        actual_kw, electrical_kw = meter_kw, np.full(len(meter_kw), np.nan)
    powers_kw = {
        "actual_mwh": actual_kw,
        "electrical_mwh": electrical_kw,
        "unmetered_mwh": np.where(np.isnan(meter_kw), actual_kw, 0.0),
        "metered_mwh": meter_kw,
        "underperformance_mwh": _underperformance_kw(data, labels, rows),
    }
    energies_mwh = np.array(list(powers_kw.values())) * data.grid.hours[rows] / 1000
    return pl.DataFrame([_known_sum(energies_mwh).tolist()], schema=list(powers_kw), orient="row")


def _underperformance_kw(data: FarmData, labels: Labels, rows: slice) -> Floats:
    """Return what running units made less than their sound curves, where that is beyond scatter.

    It is net: outliers lie on both sides of the band, and one side alone would show a loss.
    """
    level = labels.level.in_wind[rows]
    judged = labels.unconstrained[rows] & data.wind_is_measured[rows]
    unusual = labels.are(State.OUTLIER, State.MISALIGNED)[rows] | (level < 1)
    sound_kw = ratio(labels.reference_kw[rows], np.minimum(level, 1))
    shortfall_kw = np.where(unusual, sound_kw - data.power_kw[rows].clip(0), 0.0)
    return _known_sum(np.where(judged, shortfall_kw, np.nan))


def _known_sum(values: Floats) -> Floats:
    """Sum each row's known values; NaN for a row that has none."""
    return if_known(row_mean(values), row_sum(values))
