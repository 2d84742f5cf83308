"""The costly fits, each made from a bounded window that ends on the day before the fit's own."""

from datetime import date

import numpy as np

from windcore.arrays import PlainData
from windcore.calibration.health import HealthBaseline, fit_health
from windcore.calibration.mu import mu_inputs
from windcore.calibration.power_models import HOLDOUT_DAYS, FarmFit, TurbineFit, fit_farm
from windcore.calibration.production import loss_factor, production
from windcore.calibration.yaw import YawOffsets, fit_yaw_offsets
from windcore.curtailment.nacelle import NacelleBias, fit_nacelle_bias
from windcore.daily.job import Given, Outcome
from windcore.forecast.outlook import day_ahead_outlook
from windcore.forecast.wind import WindModel, fit_wind_model
from windcore.market.calendar import DAY
from windcore.series.panel import Panel, build_panel
from windcore.site import Site
from windcore.states.band import Band
from windcore.states.classify import classify, fit_farm_band, fit_yardsticks
from windcore.states.labels import Labels
from windcore.states.typical import Typical, from_curve


class Yardsticks(PlainData):
    units: list[Typical]
    farm_band: Band | None = None


class TurbineFits(PlainData):
    power: FarmFit
    health: HealthBaseline = HealthBaseline()
    yaw: YawOffsets = YawOffsets()
    nacelle: NacelleBias = NacelleBias()


def labelled(site: Site, first: date, last: date, given: Given) -> tuple[Panel, Labels]:
    panel = build_panel(site, first, last, given.rows)
    return panel, classify(panel, given.get("yardsticks", Yardsticks).units)


def yardsticks(site: Site, first: date, day: date, given: Given) -> Outcome:
    panel = build_panel(site, first, day - DAY, given.rows)
    units = fit_yardsticks(panel)
    farm_band = fit_farm_band(panel, classify(panel, units))
    return Outcome(data=Yardsticks(units=units, farm_band=farm_band))


def no_yardsticks(site: Site) -> Outcome:
    return Outcome(data=Yardsticks(units=[from_curve(unit.curve) for unit in site.units]))


def power_models(site: Site, first: date, day: date, given: Given) -> Outcome:
    panel, labels = labelled(site, first, day - DAY, given)
    power = fit_farm(panel, labels, day - HOLDOUT_DAYS * DAY)
    if not site.has_scada:
        return Outcome(data=TurbineFits(power=power))
    health, yaw = fit_health(panel, labels), fit_yaw_offsets(panel, labels)
    nacelle = fit_nacelle_bias(panel, labels)
    return Outcome(data=TurbineFits(power=power, health=health, yaw=yaw, nacelle=nacelle))


def no_power_models(site: Site, day: date) -> Outcome:
    units = [TurbineFit() for _ in site.units]
    return Outcome(data=TurbineFits(power=FarmFit(until=day - HOLDOUT_DAYS * DAY, units=units)))


def wind_model(site: Site, first: date, day: date, given: Given) -> Outcome:
    """Replay past mornings from the archived weather, and learn from their errors."""
    panel, labels = labelled(site, first, day - DAY, given)
    outlook = day_ahead_outlook(site, panel.weather_models, first, day - DAY)
    shortfall_kw = (labels.typical_kw - panel.power_kw.clip(0)).clip(0)
    added_kw = np.where(labels.curtailed_on_record, shortfall_kw, 0)
    actual = production(panel, given.rows["meter"], added_kw, outlook.periods)
    mu = mu_inputs(panel, labels).fit(outlook.days.cutoffs_s, site.calibration.mu_window_hours)
    scale = mu.value[outlook.days.number(outlook.periods.middles_s)] * (loss_factor(panel) or 1.0)
    model = fit_wind_model(
        outlook.air.speed_ms,
        scale * outlook.curve_kw(site),
        actual.uncurtailed_kw,
        site.calendar.period_minutes / 60,
    )
    return Outcome(data=model)


def no_wind_model() -> Outcome:
    return Outcome(data=WindModel())
