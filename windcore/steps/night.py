"""The night's work on a finished day: states, calibration and curtailed energy."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

from windcore import __version__
from windcore.calibration.energy_balance import balance_row
from windcore.calibration.expected_power import expected_power_rows, with_cp_drift
from windcore.calibration.gp.curve import gp_curve_rows
from windcore.calibration.health import health_rows
from windcore.calibration.mu import mu_inputs
from windcore.calibration.power_models import HOLDOUT_DAYS, TurbineModels, recalibrate
from windcore.calibration.production import production
from windcore.calibration.yaw import yaw_rows
from windcore.core.calendar import DAY
from windcore.core.timeline import Grid, instants
from windcore.curtailment.losses import day_losses
from windcore.curtailment.other_losses import other_losses, potential_kw
from windcore.curtailment.potential.methods import Methods
from windcore.curtailment.uncertainty import method_errors
from windcore.filtering.band import Bell
from windcore.filtering.farm_points import farm_point_rows
from windcore.filtering.labels import Evidence, Labels, State, names
from windcore.filtering.quality import quality_rows
from windcore.settings.farm import Farm
from windcore.steps.fits import ReferenceCurves, TurbineFits, labelled
from windcore.steps.job import StepInputs, StepResult
from windcore.timeseries.farm_data import FarmData

# Marks a window that holds rows which came after the cutoff.
LATEST = "latest "


@dataclass(frozen=True)
class States:
    """A farm's recent weeks. Calibration keeps to the cutoff; accounts take all that came since."""

    at_cutoff: tuple[FarmData, Labels]
    latest: tuple[FarmData, Labels]
    meter: pl.DataFrame


def classify_states(farm: Farm, first: date, day: date, inputs: StepInputs) -> StepResult:
    at_cutoff = latest = labelled(farm, first, day, inputs)
    late = {k.removeprefix(LATEST): rows for k, rows in inputs.rows.items() if k.startswith(LATEST)}
    if late:
        inputs = replace(inputs, rows={**inputs.rows, **late})
        latest = labelled(farm, first, day, inputs)
    data, labels = latest
    tables = {
        "operating_states": _state_rows(data, labels, day),
        "farm_points": farm_point_rows(data, labels, day),
        "power_bands": _band_rows(farm, inputs.get("yardsticks", ReferenceCurves)),
    }
    counts = names(State, labels.state[data.rows_of(day)].ravel()).value_counts(sort=True).rows()
    summary = f"Intervals on {day}: " + ", ".join(f"{count} {state}" for state, count in counts)
    return StepResult(tables, States(at_cutoff, latest, inputs.rows["meter"]), summary=summary)


def calibrate_mu(day: date, inputs: StepInputs) -> StepResult:
    data, labels = inputs.get("states", States).at_cutoff
    farm, nacelle = data.farm, inputs.get("power_models", TurbineFits).nacelle
    end_s = np.array([farm.calendar.end_s(day)])
    mu = mu_inputs(data, labels).fit(end_s, farm.calibration.mu_window_hours)
    row = {
        "mu": mu.value,
        "window_hours": mu.window_hours,
        "loss_factor": data.loss_factor or np.nan,
        "nacelle_bias_pct": 100 * np.expm1(nacelle.log_ratio) if farm.has_scada else np.nan,
        "nacelle_bias_sd_pct": 100 * nacelle.sd if farm.has_scada else np.nan,
    }
    notes = ("too little wind or data to fit μ, so μ is 1",) if np.isnan(mu.window_hours[0]) else ()
    summary = f"μ is {mu.value[0]:.3f}, over {mu.window_hours[0]:.0f} h."
    return StepResult({"calibrations": pl.DataFrame(row)}, notes=notes, summary=summary)


def update_gp(day: date, inputs: StepInputs) -> StepResult:
    states, fit = inputs.get("states", States), inputs.get("power_models", TurbineFits)
    farm, models = states.latest[0].farm, recalibrate(*states.at_cutoff, fit.power, day)
    tables = {
        "power_models": _model_rows(farm, models),
        "gp_curves": gp_curve_rows(*states.at_cutoff, models),
        "turbine_health": _if_scada(farm, lambda: health_rows(*states.latest, fit.health, day)),
        "yaw_offsets": _if_scada(farm, lambda: yaw_rows(farm, fit.yaw)),
    }
    in_use = tables["power_models"].filter("in_use").select("turbine", "model", "holdout_rmse_kw")
    summary = "In use, with last week's RMSE: " + "; ".join(
        f"{turbine or 'the farm'} {model}, {rmse_kw:.0f} kW"
        for turbine, model, rmse_kw in in_use.rows()
    )
    if states.latest[0] is not states.at_cutoff[0]:
        models = recalibrate(*states.latest, fit.power, day)
    tables["expected_power"] = expected_power_rows(*states.latest, models, day)
    tables["turbine_health"] = with_cp_drift(tables["turbine_health"], *states.latest, models, day)
    return StepResult(tables, models, summary=summary)


def estimate_curtailment(day: date, periods: Grid, inputs: StepInputs) -> StepResult:
    states, fit = inputs.get("states", States), inputs.get("power_models", TurbineFits)
    data, curves = states.latest[0], inputs.get("yardsticks", ReferenceCurves).units
    methods = Methods(*states.latest, inputs.get("gp", list), curves, fit.nacelle)
    lost = day_losses(methods, data.rows_of(day))
    output = production(data, states.meter, lost.on_record_kw, periods)
    possible_kw = potential_kw(methods)
    version = f"{__version__} fit {fit.power.until + HOLDOUT_DAYS * DAY}"
    tables = {
        "curtailed_energy": lost.settled.with_columns(model_version=pl.lit(version)).head(
            lost.settled.height
        ),
        "curtailed_by_method": lost.by_method,
        "event_parts": lost.events,
        "method_errors": method_errors(methods),
        "other_losses": other_losses(methods, data.rows_of(day)),
        "data_quality": quality_rows(*states.latest, possible_kw, day),
        "energy_balance": balance_row(*states.latest, day),
        "production": pl.DataFrame(
            {
                **periods.columns(),
                "produced_kw": output.produced_kw,
                "uncurtailed_kw": output.uncurtailed_kw,
                "basis": np.where(output.metered, "meter", "turbines").tolist(),
            }
        ).with_columns(basis=pl.when(pl.col("produced_kw").is_not_nan()).then("basis")),
    }
    notes = (f"its output on {day} is not known",) if np.isnan(output.produced_kw).all() else ()
    produced_mwh = np.nansum(output.produced_kw * periods.hours) / 1000
    lost_mwh = np.nansum(lost.on_record_kw.T * data.grid.hours) / 1000
    summary = f"Produced {produced_mwh:.1f} MWh; lost {lost_mwh:.1f} MWh to curtailment on record."
    return StepResult(tables, notes=notes, problems=data.problems, summary=summary)


def _if_scada(farm: Farm, rows: Callable[[], pl.DataFrame]) -> pl.DataFrame:
    """An empty table still replaces what a farm stored while it had SCADA."""
    return rows() if farm.has_scada else pl.DataFrame()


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
            **_bell_columns("", band.fitted),
            **_bell_columns("upper_", band.upper),
            **_bell_columns("lower_", band.lower),
        }
        for turbine, band in bands.items()
        if band is not None
    ]
    return pl.DataFrame(rows, infer_schema_length=None)


def _bell_columns(prefix: str, bell: Bell) -> dict[str, float]:
    constants = {"a_kw": bell.top_kw, "v0_ms": bell.top_ms, "b": bell.width_ms**4}
    return {prefix + name: value for name, value in constants.items()}


def _state_rows(data: FarmData, labels: Labels, day: date) -> pl.DataFrame:
    today = data.rows_of(day)
    # Against the weather alone, a meter's intervals cannot be told apart.
    judged = data.farm.has_scada or np.isfinite(data.mast.speed_ms).any()
    row, unit = np.nonzero((data.reported | labels.are(State.CURTAILED))[today] & judged)
    row += today.start
    return pl.DataFrame(
        {
            "turbine": pl.Series([u.id for u in data.farm.units], dtype=pl.String).gather(unit),
            "starts_at": instants(data.grid.starts_s[row]),
            "ends_at": instants(data.grid.ends_s[row]),
            "state": names(State, labels.state[row, unit]),
            "evidence": names(Evidence, labels.evidence[row, unit]),
        }
    )
