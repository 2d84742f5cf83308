"""The night's work on a finished day: states, calibration, curtailed energy and the accounts."""

import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl

from windcore import __version__
from windcore.calibration.gp.curve import gp_curve_rows
from windcore.calibration.health import health_rows
from windcore.calibration.mu import mu_inputs
from windcore.calibration.power_models import HOLDOUT_DAYS, TurbineModels, recalibrate
from windcore.calibration.production import loss_factor, production
from windcore.calibration.yaw import yaw_rows
from windcore.core.calendar import DAY
from windcore.core.timeline import Grid, column_on, energy_on, instants
from windcore.curtailment.losses import day_losses, other_losses
from windcore.curtailment.potential.methods import Methods
from windcore.curtailment.uncertainty import method_errors
from windcore.filtering.labels import Evidence, Labels, State, names
from windcore.filtering.quality import quality_rows
from windcore.settings.farm import Farm
from windcore.steps.fits import ReferenceCurves, TurbineFits, labelled
from windcore.steps.job import StepInputs, StepResult
from windcore.timeseries.farm_data import FarmData

# Marks a window that holds rows which came after the cutoff.
LATEST = "latest "


def farm_night(farm: Farm, first: date, day: date, periods: Grid, inputs: StepInputs) -> StepResult:
    fit, reference_curves = (
        inputs.get("power_models", TurbineFits),
        inputs.get("yardsticks", ReferenceCurves),
    )
    data, labels = labelled(farm, first, day, inputs)
    end_s = np.array([farm.calendar.end_s(day)])
    mu = mu_inputs(data, labels).fit(end_s, farm.calibration.mu_window_hours)
    models = recalibrate(data, labels, fit.power, day)
    calibration = {
        "mu": mu.value,
        "window_hours": mu.window_hours,
        "loss_factor": loss_factor(data) or np.nan,
        "nacelle_bias_pct": 100 * np.expm1(fit.nacelle.log_ratio) if farm.has_scada else np.nan,
        "nacelle_bias_sd_pct": 100 * fit.nacelle.sd if farm.has_scada else np.nan,
    }
    tables = {
        "calibrations": pl.DataFrame(calibration),
        "power_models": _model_rows(farm, models),
        "power_bands": _band_rows(farm, reference_curves),
        "gp_curves": gp_curve_rows(data, labels, models),
    }

    # Fits keep to the clock. The accounts below take whatever has come since.
    late = {k.removeprefix(LATEST): rows for k, rows in inputs.rows.items() if k.startswith(LATEST)}
    if late:
        inputs = replace(inputs, rows={**inputs.rows, **late})
        data, labels = labelled(farm, first, day, inputs)
        models = recalibrate(data, labels, fit.power, day)
    methods, today = (
        Methods(data, labels, models, reference_curves.units, fit.nacelle),
        data.rows_of(day),
    )
    lost = day_losses(methods, today)
    output = production(data, inputs.rows["meter"], lost.on_record_kw, periods)
    version = f"{__version__} fit {fit.power.until + HOLDOUT_DAYS * DAY}"
    tables |= {
        **_turbine_tables(data, labels, fit, day),
        "curtailed_energy": lost.settled.with_columns(model_version=pl.lit(version)).head(
            lost.settled.height
        ),
        "curtailed_by_method": lost.by_method,
        "event_parts": lost.events,
        "method_errors": method_errors(methods),
        "other_losses": other_losses(methods, today),
        "production": pl.DataFrame(
            {
                **periods.columns(),
                "produced_kw": output.produced_kw,
                "uncurtailed_kw": output.uncurtailed_kw,
                "basis": np.where(output.metered, "meter", "turbines").tolist(),
            }
        ).with_columns(basis=pl.when(pl.col("produced_kw").is_not_nan()).then("basis")),
    }
    notes = []
    if np.isnan(output.produced_kw).all():
        notes.append(f"its output on {day} is not known")
    if np.isnan(mu.window_hours[0]):
        notes.append("too little wind or data to fit μ, so μ is 1")
    return StepResult(tables, notes=tuple(notes), problems=data.problems)


def _model_rows(farm: Farm, models: Sequence[TurbineModels]) -> pl.DataFrame:
    rows = [
        {
            "turbine": unit.id,
            "model": name,
            "in_use": name == turbine.in_use,
            "holdout_rmse_kw": model.holdout_rmse_kw,
            "parameters": json.dumps(model.parameters) if model.parameters else None,
            "note": model.note,
        }
        for unit, turbine in zip(farm.units, models, strict=True)
        for name, model in turbine.by_name.items()
    ]
    return pl.DataFrame(rows, infer_schema_length=None)


def _band_rows(farm: Farm, reference_curves: ReferenceCurves) -> pl.DataFrame:
    bands = {
        unit.id: typical.band
        for unit, typical in zip(farm.units, reference_curves.units, strict=True)
    }
    if farm.has_scada:
        bands[None] = reference_curves.farm_band
    rows = [
        {
            "turbine": turbine,
            **band.model_dump(include={"k_sup", "k_inf", "points"}),
            "a_kw": band.fitted.top_kw,
            "v0_ms": band.fitted.top_ms,
            "b": band.fitted.width_ms**4,
        }
        for turbine, band in bands.items()
        if band is not None
    ]
    return pl.DataFrame(rows, infer_schema_length=None)


def _turbine_tables(
    data: FarmData, labels: Labels, fit: TurbineFits, day: date
) -> dict[str, pl.DataFrame]:
    tables: dict[str, Callable[[], pl.DataFrame]] = {
        "operating_states": lambda: _state_rows(data, labels, day),
        "data_quality": lambda: quality_rows(data, labels, day),
        "turbine_health": lambda: health_rows(data, labels, fit.health, day),
        "yaw_offsets": lambda: yaw_rows(data.farm, fit.yaw),
    }
    # Empty ones still replace what a farm stored while it had SCADA.
    return {
        name: rows() if data.farm.has_scada else pl.DataFrame() for name, rows in tables.items()
    }


def _state_rows(data: FarmData, labels: Labels, day: date) -> pl.DataFrame:
    today = data.rows_of(day)
    row, unit = np.nonzero((data.reported | labels.are(State.CURTAILED))[today])
    row += today.start
    return pl.DataFrame(
        {
            "turbine": pl.Series([unit.id for unit in data.farm.units]).gather(unit),
            "starts_at": instants(data.grid.starts_s[row]),
            "ends_at": instants(data.grid.ends_s[row]),
            "state": names(State, labels.state[row, unit]),
            "evidence": names(Evidence, labels.evidence[row, unit]),
        }
    )


def accounts(periods: Grid, inputs: StepInputs) -> StepResult:
    """Put the day's measured volumes and prices on the market's periods, for settlement."""
    rows, mwh_per_kw = inputs.rows, periods.hours / 1000
    columns = {
        **periods.columns(),
        "demand_mwh": column_on(periods, rows["demand"], "demand_kw") * mwh_per_kw,
        "generation_mwh": column_on(periods, rows["generation"], "power_kw") * mwh_per_kw,
        "traded_mwh": energy_on(periods, rows["trades"], "bought_mwh"),
        "day_ahead_eur_mwh": column_on(periods, rows["day_ahead_prices"], "day_ahead_eur_mwh"),
        "shortfall_eur_mwh": column_on(periods, rows["imbalance_prices"], "shortfall_eur_mwh"),
        "surplus_eur_mwh": column_on(periods, rows["imbalance_prices"], "surplus_eur_mwh"),
    }
    return StepResult({"accounts": pl.DataFrame(columns)})
