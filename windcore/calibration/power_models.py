"""Each turbine's power models: fitted on a calendar, updated every night, checked before use.

    curve         the fixed curve
    bins          the IEC curve
    gp            a Gaussian process on the air alone, over the bins: what the turbine could do
    cp            the Cp(λ, β) surface
    gp_published  a Gaussian process on [v, β, λ], with zero mean and one noise
    gp_hybrid     the same inputs, over the Cp surface

The last three read pitch and rotor speed, so they tell only what the turbine did.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial

import numpy as np
from pydantic import Field

from windcore.calibration.bins import Bins
from windcore.calibration.cp.drift import CpBaseline
from windcore.calibration.cp.signals import missing_signals
from windcore.calibration.cp.surface import CpSurface, tip_speed_ratio
from windcore.calibration.cp.training import NoFit, bounds_note, fit_cp
from windcore.calibration.gp.hybrid import (
    AIR_INPUTS,
    MIN_ROWS,
    Hybrid,
    TrainingSet,
    Updated,
    air_inputs,
    fit_hybrid,
)
from windcore.core.arrays import Floats, Mask, PlainData, if_known
from windcore.core.calendar import DAY
from windcore.core.timeline import DAY_S
from windcore.filtering.labels import Labels
from windcore.timeseries.farm_data import FarmData

HOLDOUT_DAYS = 7
_MIN_HOLDOUT_ROWS = 24
_OPERATING_INPUTS = ("wind", "pitch", "tip_speed_ratio")
_TOO_FEW = f"fewer than {MIN_ROWS} normal intervals before the held-out week"


class TurbineFit(PlainData):
    bins: Bins = Bins.of(np.empty(0), np.empty(0))
    cp: CpSurface | None = None
    cp_baseline: CpBaseline | None = None
    processes: dict[str, Hybrid] = Field(default_factory=dict)
    # Why a model is missing.
    skipped: dict[str, str] = Field(default_factory=dict)


class FarmFit(PlainData):
    # The fit has seen nothing from this day on.
    until: date
    units: list[TurbineFit]


@dataclass(frozen=True)
class Model:
    # For every interval of the farm's data; None when the model could not be fitted.
    power_kw: Floats | None = None
    holdout_rmse_kw: float = np.nan
    parameters: dict[str, object] = field(default_factory=dict)
    note: str | None = None
    process: Updated | None = None
    # Of the hybrid alone: its power as the turbine used to run.
    baseline_kw: Floats | None = None


@dataclass(frozen=True)
class TurbineModels:
    by_name: dict[str, Model]
    # The air-only model that gives potential power.
    in_use: str

    @property
    def potential_kw(self) -> Floats:
        power_kw = self.by_name[self.in_use].power_kw
        assert power_kw is not None
        return power_kw


class _Turbine:
    """One unit's columns of a farm's data, as the models want them."""

    def __init__(self, data: FarmData, n: int, air: Floats, level: Floats, end_s: int) -> None:
        self.unit, self.power_kw = data.farm.units[n], data.power_kw[:, n]
        # Models learn this, so that rows from both sides of a lasting change agree.
        self.level, self.levelled_kw = level, self.power_kw / level
        self.normalised_ms, self._air = data.normalised_wind_ms[:, n], air
        self.diameter_m = self.unit.rotor_diameter_m or np.nan
        wind_ms, pitch_deg = data.best_wind_ms[:, n], data.pitch_deg[:, n]
        rotor_rpm = data.rotor_speed_rpm[:, n] / self.unit.gear_ratio
        self.signals = wind_ms, rotor_rpm, pitch_deg, data.density_kg_m3[:, n]
        self._age_days = (end_s - data.grid.ends_s) / DAY_S

    def cp_kw(self, surface: CpSurface) -> Floats:
        power_kw = surface.power_kw(*self.signals, self.diameter_m)
        return np.minimum(power_kw, self.unit.curve.rated_kw)

    def bins(self, rows: Mask) -> Bins:
        return Bins.of(self.normalised_ms[rows], self.levelled_kw[rows])

    def bins_kw(self, bins: Bins) -> Floats:
        curve = self.unit.curve
        return np.minimum(self.level * bins.power_kw(curve, self.normalised_ms), curve.rated_kw)

    def training(self, name: str, fit: TurbineFit) -> TrainingSet:
        if name == "gp":
            inputs, base_kw = self._air, fit.bins.power_kw(self.unit.curve, self.normalised_ms)
        else:
            speed_ms, rotor_rpm, pitch_deg, _ = self.signals
            ratio = tip_speed_ratio(speed_ms, rotor_rpm, self.diameter_m)
            inputs = np.column_stack(
                [speed_ms / 2.5, pitch_deg.clip(-15, 30) / 4, ratio.clip(0, 20) / 1.5]
            )
            on_cp = name == "gp_hybrid"
            base_kw = self.cp_kw(fit.cp) if on_cp and fit.cp else if_known(speed_ms, 0.0)
        return TrainingSet(
            inputs, base_kw, self.normalised_ms, self.levelled_kw, self._age_days, self.level
        )


def _turbines(data: FarmData, labels: Labels, end_s: int) -> list[_Turbine]:
    level = labels.level.in_wind
    return [_Turbine(data, n, air, level[:, n], end_s) for n, air in enumerate(air_inputs(data))]


def unit_fits(data: FarmData, labels: Labels, until: date) -> list[Callable[[], TurbineFit]]:
    """Return a call for each unit that fits it on its normal rows before `until`."""
    until_s = data.farm.calendar.start_s(until)
    rows = labels.normal & (data.grid.ends_s <= until_s)[:, None]
    turbines = _turbines(data, labels, until_s)
    return [partial(_fit, turbine, rows[:, n]) for n, turbine in enumerate(turbines)]


def fit_farm(data: FarmData, labels: Labels, until: date) -> FarmFit:
    return FarmFit(until=until, units=[fit() for fit in unit_fits(data, labels, until)])


def _fit(turbine: _Turbine, rows: Mask) -> TurbineFit:
    fit = TurbineFit(bins=turbine.bins(rows))
    if turbine.unit.id is None:  # a farm's meter against the weather is too rough for more
        return fit
    names, skipped = ["gp"], {}
    speed_ms, rotor_rpm, pitch_deg, density = (signal[rows] for signal in turbine.signals)
    if missing := missing_signals(rotor_rpm, pitch_deg):
        skipped["cp"] = missing if rows.any() else _TOO_FEW
    else:
        try:
            surface = fit_cp(
                speed_ms,
                rotor_rpm,
                pitch_deg,
                density,
                turbine.levelled_kw[rows],
                turbine.diameter_m,
            )
            fit = fit.model_copy(update={"cp": surface})
            names += ["gp_published", "gp_hybrid"]
        except NoFit as reason:
            skipped["cp"] = str(reason)
    processes = {}
    for name in names:
        training, rated_kw = turbine.training(name, fit), turbine.unit.curve.rated_kw
        if (usable := rows & training.usable).sum() < MIN_ROWS:
            skipped[name] = _TOO_FEW
        else:
            processes[name] = fit_hybrid(
                training, usable, rated_kw, one_noise=name == "gp_published"
            )
            if name == "gp_hybrid":
                baseline = CpBaseline.of(processes[name], training, usable)
                fit = fit.model_copy(update={"cp_baseline": baseline})
    return fit.model_copy(update={"processes": processes, "skipped": skipped})


def recalibrate(data: FarmData, labels: Labels, fit: FarmFit, day: date) -> list[TurbineModels]:
    """Bring each unit's models up to the end of `day`, scoring them on its last week first."""
    calendar, grid = data.farm.calendar, data.grid
    until_s, end_s = calendar.start_s(fit.until), calendar.end_s(day)
    unseen = labels.normal & ((grid.starts_s >= until_s) & (grid.ends_s <= end_s))[:, None]
    last_week = grid.starts_s >= calendar.end_s(day - HOLDOUT_DAYS * DAY)
    recalibrated = []
    for n, turbine in enumerate(_turbines(data, labels, end_s)):
        earlier, held_out = unseen[:, n] & ~last_week, unseen[:, n] & last_week
        models = _updated(turbine, fit.units[n], earlier, held_out, (end_s - until_s) / DAY_S)
        curve_kw = data.curve_kw[:, n]
        models["curve"] = Model(curve_kw, _rmse_kw(turbine, curve_kw, held_out))
        recalibrated.append(_choose(models))
    return recalibrated


def _rmse_kw(turbine: _Turbine, power_kw: Floats, rows: Mask) -> float:
    errors_kw = (power_kw - turbine.power_kw)[rows & np.isfinite(power_kw)]
    return float(np.sqrt(np.mean(errors_kw**2))) if len(errors_kw) >= _MIN_HOLDOUT_ROWS else np.nan


def _updated(
    turbine: _Turbine, fit: TurbineFit, earlier: Mask, held_out: Mask, fit_age_days: float
) -> dict[str, Model]:
    curve, speed_ms = turbine.unit.curve, turbine.normalised_ms
    models = {name: Model(note=f"skipped: {reason}") for name, reason in fit.skipped.items()}
    before = fit.bins.plus(turbine.bins(earlier))
    bins = before.plus(turbine.bins(held_out))
    if not bins.is_empty:
        tested_kw = np.full_like(speed_ms, np.nan) if before.is_empty else turbine.bins_kw(before)
        speeds_ms, powers_kw = bins.points(curve)
        points: dict[str, object] = {
            "speeds_ms": speeds_ms.round(2).tolist(),
            "powers_kw": powers_kw.round(1).tolist(),
        }
        models["bins"] = Model(
            turbine.bins_kw(bins), _rmse_kw(turbine, tested_kw, held_out), points
        )
    if fit.cp is not None:
        cp_kw = turbine.cp_kw(fit.cp)
        rmse_kw = _rmse_kw(turbine, cp_kw, held_out)
        models["cp"] = Model(cp_kw, rmse_kw, fit.cp.model_dump(), bounds_note(fit.cp))
    for name, hybrid in fit.processes.items():
        process = Updated(hybrid, turbine.training(name, fit), fit_age_days, curve.rated_kw)
        process.add(earlier)
        rmse_kw = _rmse_kw(turbine, process.power_kw(), held_out)
        process.add(held_out)
        parameters = hybrid.kernel.model_dump(exclude={"inducing"})
        parameters["inputs"] = AIR_INPUTS if name == "gp" else _OPERATING_INPUTS
        models[name] = Model(process.power_kw(), rmse_kw, parameters, process=process)
        if name == "gp_hybrid" and fit.cp_baseline:
            past_kw = fit.cp_baseline.power_kw(hybrid, turbine.training(name, fit), curve.rated_kw)
            models[name] = replace(models[name], baseline_kw=past_kw)
    return models


def _choose(models: dict[str, Model]) -> TurbineModels:
    """Use a richer model only if it beat the simpler one on the week that neither had seen."""
    in_use = "curve"
    for name in ("bins", "gp"):
        if name not in models or models[name].power_kw is None:
            continue
        rmse_kw = models[name].holdout_rmse_kw
        # With no recent normal week to test on, a season of bins still beats a data sheet.
        untested_bins = name == "bins" and np.isnan(models["curve"].holdout_rmse_kw)
        if untested_bins or rmse_kw <= models[in_use].holdout_rmse_kw:
            in_use = name
        else:
            worse = f"worse than {in_use} on the last week"
            why = "not yet tested on unseen data" if np.isnan(rmse_kw) else worse
            models[name] = replace(models[name], note=why)
    return TurbineModels(models, in_use)
