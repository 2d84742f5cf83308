"""The demand forecast's jobs."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial

import numpy as np
import polars as pl

from windcore.core.arrays import Floats
from windcore.core.calendar import DAY, Calendar
from windcore.core.errors import InputError, suggestion
from windcore.core.hashing import short_hash
from windcore.core.kinds import PORTFOLIO
from windcore.core.timeline import column_on, instants
from windcore.forecast.demand.features import FEATURES_VERSION, HISTORY_DAYS, WEATHER_DAYS
from windcore.forecast.demand.history import DemandHistory, LocalDays, build_history
from windcore.forecast.demand.holidays import Region, region_of
from windcore.forecast.demand.model import DemandModel, fit_demand, predict_demand
from windcore.forecast.demand.weather import day_ahead_irradiance_w_m2, day_ahead_temperature_c
from windcore.forecast.distribution import LEVELS, P10, P50, P90, Distribution
from windcore.settings.farm import Farm
from windcore.settings.model import Settings
from windcore.steps.job import Job, StepInputs, StepResult, morning_fit_day, windows
from windcore.store.input_index import InputIndex, Window

FIT_WINDOW = 730 * DAY
_TABLES = ("demand", "demand_forecast")


@dataclass(frozen=True)
class Customers:
    calendar: Calendar
    region: Region
    # The farm whose weather gives their temperature and sunshine.
    farm: Farm | None

    def reads(self, first: date, weather_from: date, last: date, as_of: date) -> dict[str, Window]:
        reads = windows(_TABLES, PORTFOLIO, first, last, as_of)
        if self.farm:
            reads |= windows(["weather"], self.farm.id, weather_from - DAY, last + DAY, as_of)
        return reads

    def history(self, first: date, last: date, inputs: StepInputs) -> tuple[DemandHistory, Floats]:
        """Return what was measured, and the user's own forecast of it."""
        days, temperature_c, irradiance_w_m2 = LocalDays(self.calendar, first, last), None, None
        if self.farm:
            temperature_c = day_ahead_temperature_c(self.farm, days, inputs.rows["weather"])
            irradiance_w_m2 = day_ahead_irradiance_w_m2(days, inputs.rows["weather"])
        own_kw = column_on(days.periods, inputs.rows["demand_forecast"], "demand_kw")
        return build_history(days, inputs.rows["demand"], temperature_c, irradiance_w_m2), own_kw


def plan_demand(
    settings: Settings, farms: Sequence[Farm], index: InputIndex, settings_hash: str, day: date
) -> Job:
    """Plan the forecast for the delivery day `day`."""
    today, keys = day - DAY, settings.demand
    region = region_of(settings.timezone, keys.country, keys.subdivision)
    farm = _weather_farm(settings, farms)
    customers = Customers(settings.calendar, region, farm)
    settings_hash = short_hash(settings_hash, FEATURES_VERSION, region, farm and farm.settings)

    fitted_on = morning_fit_day(today, index.first_day("demand", PORTFOLIO, today))
    history_from = index.first_day("demand", PORTFOLIO, fitted_on) or fitted_on
    first = min(max(fitted_on - FIT_WINDOW, history_from), fitted_on - DAY)
    model = Job(
        "demand_model",
        PORTFOLIO,
        fitted_on,
        partial(demand_model, customers, first, fitted_on - DAY),
        settings_hash,
        reads=customers.reads(first, first, fitted_on - DAY, fitted_on),
        gives=DemandModel,
        is_fit=True,
        fallback=no_demand_model,
    )
    return Job(
        "demand_forecast",
        PORTFOLIO,
        day,
        partial(demand_forecast, customers, day),
        settings_hash,
        reads=customers.reads(day - HISTORY_DAYS * DAY, day - WEATHER_DAYS * DAY, day, today),
        uses={"demand_model": model},
        gives=Distribution,
        fallback=partial(unknown_demand, settings.calendar, day),
    )


def _weather_farm(settings: Settings, farms: Sequence[Farm]) -> Farm | None:
    by_id, named = {farm.id: farm for farm in farms}, settings.demand.weather_farm
    if named is None:
        return next((farm for farm in farms if settings.has_source("weather", farm.id)), None)
    if named not in by_id:
        raise InputError(
            f"demand.weather_farm: there is no farm {named!r}. {suggestion(named, by_id)}"
        )
    return by_id[named]


def demand_model(customers: Customers, first: date, last: date, inputs: StepInputs) -> StepResult:
    history, own_kw = customers.history(first, last, inputs)
    model = fit_demand(history, customers.region, own_kw)
    return StepResult(data=model, summary=f"Fitted on {first} to {last}.")


def no_demand_model() -> StepResult:
    return StepResult(data=DemandModel())


def demand_forecast(customers: Customers, day: date, inputs: StepInputs) -> StepResult:
    """Take the user's own forecast where there is one, and ours for the rest."""
    history, own_kw = customers.history(day - HISTORY_DAYS * DAY, day, inputs)
    model = inputs.get("demand_model", DemandModel)
    forecast = predict_demand(model, history, customers.region, own_kw)
    quantiles_kw = forecast.distribution.quantiles_kw
    rows = pl.DataFrame(
        {
            "starts_at": instants(customers.calendar.periods(day).starts_s),
            "method": pl.Series(forecast.methods, dtype=pl.String),
            "mean_kw": forecast.distribution.mean_kw,
            "p10_kw": quantiles_kw[:, P10],
            "p50_kw": quantiles_kw[:, P50],
            "p90_kw": quantiles_kw[:, P90],
        }
    )
    mwh = forecast.distribution.mean_kw @ customers.calendar.periods(day).hours / 1000
    summary = f"Expects {mwh:.1f} MWh on {day}."
    return StepResult(
        {"demand_forecasts": rows}, forecast.distribution, forecast.notes, (), summary
    )


def unknown_demand(calendar: Calendar, day: date) -> StepResult:
    unknown = np.full((len(calendar.periods(day)), len(LEVELS)), np.nan)
    return StepResult(
        data=Distribution(mean_kw=unknown[:, 0], quantiles_kw=unknown, plain_kw=unknown[:, 0])
    )
