"""The Gaussian process as a power curve with a band, for drawing."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from windcore.calibration.gp.hybrid import Updated
from windcore.calibration.power_models import TurbineModels
from windcore.core.arrays import Floats, Mask
from windcore.filtering.labels import Labels
from windcore.timeseries.farm_data import FarmData

_BIN_MS, _MIN_ROWS, _Z_975 = 0.5, 3, 1.96


def gp_curve_rows(data: FarmData, labels: Labels, models: Sequence[TurbineModels]) -> pl.DataFrame:
    rows = []
    for n, (unit, turbine) in enumerate(zip(data.farm.units, models, strict=True)):
        gp = turbine.by_name.get("gp")
        if gp is None or gp.process is None or gp.power_kw is None:
            continue
        wind_ms = data.best_wind_ms[:, n]
        normal = labels.normal[:, n] & np.isfinite(wind_ms + gp.power_kw)
        # Rows from the other side of a lasting change would draw a curve that never was.
        side = np.sign(labels.level.part_load[:, n] - 1)
        normal &= side == side[-1]
        if curve := _curve(gp.process, normal, wind_ms[normal], gp.power_kw[normal]):
            rows.append({"turbine": unit.id, **curve})
    return pl.DataFrame(rows)


def _curve(process: Updated, rows: Mask, wind_ms: Floats, gp_kw: Floats) -> dict[str, list[float]]:
    """Average the GP over the air that each bin of speed has lately had."""
    bins = (wind_ms / _BIN_MS).clip(0).astype(np.int64)
    counts = np.bincount(bins)
    filled = counts >= _MIN_ROWS
    if filled.sum() < 2:
        return {}

    def by_bin(values: Floats) -> Floats:
        means: Floats = np.bincount(bins, values)[filled] / counts[filled]
        return means

    speeds_ms, expected_kw = by_bin(wind_ms), by_bin(gp_kw)
    # At one speed, the GP's mean still varies with its other inputs.
    off_curve_kw = gp_kw - np.interp(wind_ms, speeds_ms, expected_kw)
    half_kw = _Z_975 * np.sqrt(by_bin(process.deviation_kw(rows) ** 2 + off_curve_kw**2))
    return {
        "wind_speed_ms": speeds_ms.round(2).tolist(),
        "expected_kw": expected_kw.round(1).tolist(),
        "low_kw": (expected_kw - half_kw).round(1).tolist(),
        "high_kw": (expected_kw + half_kw).round(1).tolist(),
    }
