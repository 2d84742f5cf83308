"""A farm's output at its meter, which is what is forecast, scored and settled."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from windcore.core.arrays import Floats, Mask, first_known, ratio, row_sum
from windcore.core.timeline import Grid, column_on, regrid
from windcore.timeseries.farm_data import FarmData


@dataclass(frozen=True)
class Production:
    produced_kw: Floats
    # With curtailment on record added back.
    uncurtailed_kw: Floats
    metered: Mask


def production(data: FarmData, meter: pl.DataFrame, lost_kw: Floats, periods: Grid) -> Production:
    """Return output by period: the meter's if plausible, else the turbines' sum scaled to it.

    `lost_kw` is each unit's loss to curtailment on record: 0 where none, NaN where unknown.
    """
    factor = data.loss_factor or 1.0
    rated_kw = data.farm.rated_kw
    # A few silent turbines among many are taken to have run like the rest.
    reporting = (np.isfinite(data.power_kw) @ rated_kw) / rated_kw.sum()
    turbines_kw = ratio(row_sum(data.power_kw), np.where(reporting >= 0.85, reporting, 0.0))
    implausible = regrid(data.meter_implausible * 1.0, data.grid, periods, min_cover=1e-6) > 0
    meter_kw = np.where(implausible, np.nan, column_on(periods, meter, "power_kw"))
    produced_kw = first_known(meter_kw, factor * regrid(turbines_kw, data.grid, periods))
    added_kw = factor * regrid(lost_kw.sum(axis=1), data.grid, periods)
    ceiling_kw = np.maximum(data.farm.ceiling_kw, produced_kw)
    return Production(
        produced_kw, np.minimum(produced_kw + added_kw, ceiling_kw), np.isfinite(meter_kw)
    )


def output_kw(data: FarmData, meter: pl.DataFrame, periods: Grid) -> Floats:
    return production(data, meter, np.zeros_like(data.power_kw), periods).produced_kw
