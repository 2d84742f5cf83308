"""The costly fits, each made from a bounded window that ends on the day before the fit's own."""

from datetime import date
from functools import partial
from typing import Any

from pydantic import Field

from windcore.calibration.health import HealthBaseline, fit_health
from windcore.calibration.power_models import HOLDOUT_DAYS, FarmFit, TurbineFit, unit_fits
from windcore.calibration.yaw import YawOffsets, fit_yaw_offsets
from windcore.core.arrays import PlainData
from windcore.core.calendar import DAY
from windcore.curtailment.nacelle import NacelleBias, fit_nacelle_bias
from windcore.filtering.band import Band
from windcore.filtering.classify import classify, fit_farm_band, fit_reference_curves
from windcore.filtering.labels import Labels
from windcore.filtering.reference_curve import ReferenceCurve, from_curve
from windcore.settings.farm import Farm
from windcore.steps.job import Mapped, StepInputs, StepResult
from windcore.timeseries.arrange import build_farm_data
from windcore.timeseries.farm_data import FarmData


class ReferenceCurves(PlainData):
    units: list[ReferenceCurve]
    farm_band: Band | None = None
    # The day of each turbine's first known power, for jobs that read a shorter history.
    first_days: dict[str, date] = Field(default_factory=dict)


class TurbineFits(PlainData):
    is_fit = True

    power: FarmFit
    health: HealthBaseline = HealthBaseline()
    yaw: YawOffsets = YawOffsets()
    nacelle: NacelleBias = NacelleBias()


def labelled(farm: Farm, first: date, last: date, inputs: StepInputs) -> tuple[FarmData, Labels]:
    fitted = inputs.get("yardsticks", ReferenceCurves)
    data = build_farm_data(farm, first, last, inputs.rows, fitted.first_days)
    return data, classify(data, fitted.units)


def reference_curves(farm: Farm, first: date, day: date, inputs: StepInputs) -> StepResult:
    data = build_farm_data(farm, first, day - DAY, inputs.rows, first_days={})
    units = fit_reference_curves(data)
    farm_band = fit_farm_band(data, classify(data, units))
    return StepResult(
        data=ReferenceCurves(units=units, farm_band=farm_band, first_days=data.first_days),
        summary=f"Fitted {len(units)} curve(s) on {first} to {day - DAY}.",
    )


def no_reference_curves(farm: Farm) -> StepResult:
    return StepResult(data=ReferenceCurves(units=[from_curve(unit.curve) for unit in farm.units]))


def power_models(farm: Farm, first: date, day: date, inputs: StepInputs) -> Mapped:
    data, labels = labelled(farm, first, day - DAY, inputs)
    until, others = day - HOLDOUT_DAYS * DAY, {}
    if farm.has_scada:
        others = {
            "health": fit_health(data, labels),
            "yaw": fit_yaw_offsets(data, labels),
            "nacelle": fit_nacelle_bias(data, labels),
        }
    return Mapped(unit_fits(data, labels, until), partial(_gather_fits, until, others))


def _gather_fits(until: date, others: dict[str, Any], units: list[TurbineFit]) -> StepResult:
    with_gp = sum("gp" in unit.processes for unit in units)
    summary = f"Fitted on the days before {until}. {with_gp} of {len(units)} have a GP."
    return StepResult(
        data=TurbineFits(power=FarmFit(until=until, units=units), **others), summary=summary
    )


def no_power_models(farm: Farm, day: date) -> StepResult:
    units = [TurbineFit() for _ in farm.units]
    return StepResult(data=TurbineFits(power=FarmFit(until=day - HOLDOUT_DAYS * DAY, units=units)))
