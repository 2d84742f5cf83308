"""What each turbine with a Cp fit made, beside what its wind, pitch and rotor speed should give."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import polars as pl

from windcore.calibration.cp.drift import drift
from windcore.calibration.cp.surface import tip_speed_ratio, wind_power_kw
from windcore.calibration.power_models import Model, TurbineModels
from windcore.core.arrays import ratio
from windcore.core.timeline import instants
from windcore.filtering.labels import Labels, State, names
from windcore.timeseries.farm_data import FarmData

# In less wind, λ and Cp are ratios to almost nothing.
_CALM_MS = 1.0
_DRIFT_COLUMNS = {
    "turbine": pl.String,
    "cp_hours": pl.Float64,
    "vs_cp_baseline_pct": pl.Float64,
    "cp_drift": pl.Boolean,
}


def expected_power_rows(
    data: FarmData, labels: Labels, models: Sequence[TurbineModels], day: date
) -> pl.DataFrame:
    """Return a row for each of the day's intervals that has a rotor speed."""
    today, frames = data.rows_of(day), []
    for n, (unit, turbine) in enumerate(zip(data.farm.units, models, strict=True)):
        surface, hybrid = (turbine.by_name.get(name, Model()) for name in ("cp", "gp_hybrid"))
        if surface.power_kw is None or unit.rotor_diameter_m is None:
            continue
        rows = today.start + np.flatnonzero(np.isfinite(data.rotor_speed_rpm[today, n]))
        wind_ms, power_kw = data.best_wind_ms[rows, n], data.power_kw[rows, n]
        blowing_ms = np.where(wind_ms >= _CALM_MS, wind_ms, np.nan)
        rotor_rpm = data.rotor_speed_rpm[rows, n] / unit.gear_ratio
        wind_kw = wind_power_kw(blowing_ms, data.density_kg_m3[rows, n], unit.rotor_diameter_m)
        expected = {
            "cp_kw": surface.power_kw,
            "hybrid_kw": hybrid.power_kw,
            "baseline_kw": hybrid.baseline_kw,
        }
        columns = {
            "starts_at": instants(data.grid.starts_s[rows]),
            "ends_at": instants(data.grid.ends_s[rows]),
            "state": names(State, labels.state[rows, n]),
            "wind_speed_ms": wind_ms,
            "pitch_deg": data.pitch_deg[rows, n],
            "tip_speed_ratio": tip_speed_ratio(blowing_ms, rotor_rpm, unit.rotor_diameter_m),
            "measured_cp": ratio(power_kw, wind_kw),
            "power_kw": power_kw,
            **{name: kw[rows] for name, kw in expected.items() if kw is not None},
        }
        if len(rows):
            frames.append(pl.DataFrame(columns).with_columns(turbine=pl.lit(unit.id)))
    return pl.concat(frames, how="diagonal") if frames else pl.DataFrame()


def with_cp_drift(
    health: pl.DataFrame, data: FarmData, labels: Labels, models: Sequence[TurbineModels], day: date
) -> pl.DataFrame:
    """Add to the rows of `turbine_health` each turbine's drift, up to the end of `day`."""
    end, drifts = data.rows_of(day).stop, []
    for n, (unit, turbine) in enumerate(zip(data.farm.units, models, strict=True)):
        baseline_kw = turbine.by_name.get("gp_hybrid", Model()).baseline_kw
        if baseline_kw is None:
            continue
        # Outliers count, since a loss pushes intervals out of the band.
        rows = np.flatnonzero(np.isin(labels.state[:end, n], (State.NORMAL, State.OUTLIER)))
        found = drift(
            data.power_kw[rows, n], baseline_kw[rows], data.grid.hours[rows], unit.curve.rated_kw
        )
        drifts.append((unit.id, found.hours, found.change_pct, found.is_lasting))
    if not drifts:
        return health
    columns = pl.DataFrame(drifts, schema=_DRIFT_COLUMNS, orient="row")
    return health.join(columns, on="turbine", how="left", maintain_order="left")
