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
from windcore.filtering.classify import classify, fit_farm_band, fit_yardsticks
from windcore.filtering.labels import Labels
from windcore.filtering.reference_curve import Typical, from_curve
from windcore.settings.farm import Site
from windcore.steps.job import Given, Outcome, Split
from windcore.timeseries.farm_data import Panel, build_panel


class Yardsticks(PlainData):
    units: list[Typical]
    farm_band: Band | None = None
    # The day of each turbine's first known power, for jobs that read a shorter history.
    first_days: dict[str, date] = Field(default_factory=dict)


class TurbineFits(PlainData):
    power: FarmFit
    health: HealthBaseline = HealthBaseline()
    yaw: YawOffsets = YawOffsets()
    nacelle: NacelleBias = NacelleBias()


def labelled(site: Site, first: date, last: date, given: Given) -> tuple[Panel, Labels]:
    fitted = given.get("yardsticks", Yardsticks)
    panel = build_panel(site, first, last, given.rows, fitted.first_days)
    return panel, classify(panel, fitted.units)


def yardsticks(site: Site, first: date, day: date, given: Given) -> Outcome:
    panel = build_panel(site, first, day - DAY, given.rows, first_days={})
    units = fit_yardsticks(panel)
    farm_band = fit_farm_band(panel, classify(panel, units))
    return Outcome(data=Yardsticks(units=units, farm_band=farm_band, first_days=panel.first_days))


def no_yardsticks(site: Site) -> Outcome:
    return Outcome(data=Yardsticks(units=[from_curve(unit.curve) for unit in site.units]))


def power_models(site: Site, first: date, day: date, given: Given) -> Split:
    panel, labels = labelled(site, first, day - DAY, given)
    until, others = day - HOLDOUT_DAYS * DAY, {}
    if site.has_scada:
        others = {
            "health": fit_health(panel, labels),
            "yaw": fit_yaw_offsets(panel, labels),
            "nacelle": fit_nacelle_bias(panel, labels),
        }
    names = [unit.id or "meter" for unit in site.units]
    parts = dict(zip(names, unit_fits(panel, labels, until), strict=True))
    return Split(parts, partial(_gather_fits, until, others))


def _gather_fits(until: date, others: dict[str, Any], units: list[TurbineFit]) -> Outcome:
    return Outcome(data=TurbineFits(power=FarmFit(until=until, units=units), **others))


def no_power_models(site: Site, day: date) -> Outcome:
    units = [TurbineFit() for _ in site.units]
    return Outcome(data=TurbineFits(power=FarmFit(until=day - HOLDOUT_DAYS * DAY, units=units)))
