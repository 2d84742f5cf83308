"""The wind forecast's jobs: its fit on archived weather, and each morning's forecast."""

from collections import Counter
from collections.abc import Sequence
from datetime import date

import numpy as np
import polars as pl

from windcore.calibration.mu import mu_inputs
from windcore.calibration.production import loss_factor, output_kw, production
from windcore.core.arrays import Floats, Ints, ratio
from windcore.core.calendar import DAY
from windcore.core.timeline import DAY_S, HOUR_S, INSTANT, Grid, instants
from windcore.filtering.labels import Labels
from windcore.forecast.distribution import Distribution
from windcore.forecast.wind import availability
from windcore.forecast.wind.day_ahead_weather import DayAheadWeather, day_ahead_weather
from windcore.forecast.wind.features import Features, wind_features
from windcore.forecast.wind.model import (
    ForecastPu,
    WindModel,
    climatology_pu,
    fit_wind_model,
    predict_pu,
)
from windcore.settings.farm import Farm
from windcore.steps.fits import labelled
from windcore.steps.job import StepInputs, StepResult
from windcore.timeseries.farm_data import FarmData, service_share
from windcore.timeseries.restrictions import Restrictions, restrictions
from windcore.timeseries.weather import weather_models

# Starts the name of another farm's weather among a job's rows.
WEATHER_AT = "weather at "
_HABIT_DAYS = 14
_FALLBACKS = {
    "older_run": "an older weather run",
    "other_model": "another weather model",
    "climatology": "climatology, for lack of weather",
    "generic_climatology": "a generic climatology, for lack of weather and history",
}


def _mu(data: FarmData, labels: Labels, until_s: Ints) -> Floats:
    return mu_inputs(data, labels).fit(until_s, data.farm.calibration.mu_window_hours).value


def _features(
    data: FarmData, labels: Labels, outlook: DayAheadWeather, inputs: StepInputs, clocks_s: Ints
) -> Features:
    farm, days = data.farm, outlook.days
    mu = _mu(data, availability.without_long_stops(data, labels), clocks_s)
    neighbours = {
        name.removeprefix(WEATHER_AT): weather_models(farm, rows)
        for name, rows in inputs.rows.items()
        if name.startswith(WEATHER_AT)
    }
    mu_by_period = mu[days.number(outlook.periods.middles_s)]
    return wind_features(farm, outlook, data.weather_models, neighbours, mu_by_period)


def wind_model(farm: Farm, first: date, day: date, inputs: StepInputs) -> StepResult:
    """Replay past mornings from the archived weather, and learn what followed them."""
    data, labels = labelled(farm, first, day - DAY, inputs)
    outlook = day_ahead_weather(farm, data.weather_models, first, day - DAY)
    withheld_kw = availability.lost_kw(data, labels)
    whole_kw = production(data, inputs.rows["meter"], withheld_kw, outlook.periods).uncurtailed_kw
    load = ratio(whole_kw, service_share(data.farm, outlook.periods) @ farm.rated_kw)
    features = _features(data, labels, outlook, inputs, outlook.days.cutoffs_s)
    model = fit_wind_model(outlook, features, load, first.toordinal())
    return StepResult(data=model, summary=f"Learned from {model.hours:,} hours before {day}.")


def no_wind_model() -> StepResult:
    return StepResult(data=WindModel())


def wind_forecast(farm: Farm, first: date, day: date, inputs: StepInputs) -> StepResult:
    """Forecast one farm for the delivery day `day`."""
    data, labels = labelled(farm, first, day - DAY, inputs)
    farm = data.farm  # with the commissioning days that its rows imply
    outlook = day_ahead_weather(farm, data.weather_models, day, day)
    periods, model = outlook.periods, inputs.get("wind_model", WindModel)
    # A live morning may have measurements from after the cutoff.
    measured_s = data.grid.ends_s[data.reported.any(axis=1)].max(initial=0)
    clock_s = np.maximum(outlook.days.cutoffs_s, measured_s)
    features = _features(data, labels, outlook, inputs, clock_s)
    at_meter = loss_factor(data) or 1.0
    scale = at_meter * features.columns["mu"][0]
    loads = predict_pu(
        farm, model, features, periods.middles_s, bool(outlook.reanalysis.any()), scale
    )
    announced = (
        restrictions(farm, periods, inputs.rows["outages"], "available_kw"),
        restrictions(farm, periods, inputs.rows["orders"], "limit_kw"),
    )
    forecast = _in_kw(farm, periods, loads, availability.chance_still_down(data, labels), announced)

    habit = day_ahead_weather(farm, data.weather_models, day - _HABIT_DAYS * DAY, day)
    from_older_run = habit.from_older_run()[-len(periods) :]
    detours = np.select([outlook.model > 0, from_older_run], ["+other_model", "+older_run"], "")
    methods = np.char.add(loads.methods, detours).tolist()
    from_run = outlook.known & ~outlook.reanalysis
    rows = _forecast_rows(farm, day, forecast, methods).with_columns(
        reanalysis=pl.Series(outlook.reanalysis),
        weather_issued_at=pl.when(pl.Series(from_run)).then(instants(outlook.issued_s * from_run)),
    )
    curve_kw = outlook.curve_kw(farm)
    plain_kw = (at_meter * _mu(data, labels, clock_s) * curve_kw).clip(0, farm.ceiling_kw)
    usual_kw = farm.capacity_kw * climatology_pu(farm, model, len(periods)).mean
    references_kw = {
        "persistence": np.full(len(periods), _latest_kw(data, inputs, clock_s[0])),
        "climatology": usual_kw.clip(0, farm.ceiling_kw),
        "curve": curve_kw,
        "curve_mu": plain_kw,
    }
    references = pl.concat(
        rows.select(
            "starts_at",
            reanalysis=pl.col("reanalysis") & name.startswith("curve"),
            method=pl.lit(name),
            power_kw=pl.Series(power_kw),
        )
        for name, power_kw in references_kw.items()
    )
    tables = {
        "forecasts": rows,
        "reference_forecasts": references,
        "applied_events": _applied_events(farm, periods, inputs),
    }
    issued = forecast.model_copy(update={"plain_kw": plain_kw})
    summary = f"Expects {forecast.mean_kw @ periods.hours / 1000:.1f} MWh, by {methods[0]}."
    return StepResult(tables, issued, _fallback_notes(methods), data.problems, summary)


def blind_forecast(farm: Farm, day: date) -> StepResult:
    """Forecast a farm from its settings alone, so that its fault does not stop the purchase."""
    periods = farm.calendar.periods(day)
    loads = climatology_pu(farm, WindModel(), len(periods))
    forecast = _in_kw(farm, periods, loads, np.zeros(len(farm.turbines)), ())
    rows = _forecast_rows(farm, day, forecast, loads.methods)
    tables = {
        "forecasts": rows,
        "reference_forecasts": pl.DataFrame(),
        "applied_events": pl.DataFrame(),
    }
    return StepResult(tables, forecast, _fallback_notes(loads.methods))


def _applied_events(farm: Farm, periods: Grid, inputs: StepInputs) -> pl.DataFrame:
    start, end = instants(periods.edges_s[[0, -1]])
    applies = (
        pl.col("starts_at") < end,
        (pl.col("ends_at") > pl.max_horizontal("starts_at", start)).fill_null(True),
        pl.col("turbine").is_in([t.id for t in farm.turbines if t.id]).fill_null(True),
    )
    columns = ("turbine", "starts_at", "ends_at", "reason")
    return pl.concat(
        inputs.rows[table]
        .filter(*applies)
        .select(*columns, kind=pl.lit(kind), limit_kw=pl.col(limit).fill_null(0))
        for kind, table, limit in (
            ("outage", "outages", "available_kw"),
            ("order", "orders", "limit_kw"),
        )
    )


def _in_kw(
    farm: Farm, periods: Grid, loads: ForecastPu, down: Floats, announced: tuple[Restrictions, ...]
) -> Distribution:
    quantiles_kw = availability.deliverable_kw(farm, periods, loads.quantiles, down, announced)
    # A limit cuts the high outcomes only, so the mean shrinks as the quantiles' mean does.
    kw_per_load = np.nan_to_num(ratio(quantiles_kw.mean(axis=1), loads.quantiles.mean(axis=1)))
    top_kw = availability.deliverable_kw(farm, periods, np.ones((len(periods), 1)), down, announced)
    return Distribution(
        mean_kw=(kw_per_load * loads.mean).clip(0, top_kw[:, 0]), quantiles_kw=quantiles_kw
    )


def _latest_kw(data: FarmData, inputs: StepInputs, cutoff_s: int) -> float:
    """Return the last whole hour's output in the day before the cutoff."""
    end_s = cutoff_s // HOUR_S * HOUR_S
    hours = Grid(np.arange(end_s - DAY_S, end_s + 1, HOUR_S))
    produced_kw = output_kw(data, inputs.rows["meter"], hours)
    known_kw = produced_kw[np.isfinite(produced_kw)]
    return float(known_kw[-1]) if len(known_kw) else np.nan


def _forecast_rows(
    farm: Farm, day: date, forecast: Distribution, methods: Sequence[str]
) -> pl.DataFrame:
    columns = {
        **farm.calendar.periods(day).columns(),
        "method": methods,
        "mean_kw": forecast.mean_kw,
        "quantiles_kw": pl.Series(forecast.quantiles_kw).arr.to_list(),
    }
    return pl.DataFrame(columns).with_columns(
        issued_at=instants(np.array([farm.calendar.issue_s(day - DAY)]))[0],
        weather_issued_at=pl.lit(None, INSTANT),
        reanalysis=False,
        capacity_kw=farm.capacity_kw,
    )


def _fallback_notes(methods: Sequence[str]) -> tuple[str, ...]:
    counts = Counter(method.rpartition("+")[2] for method in methods)
    return tuple(
        f"{counts[name]} of {len(methods)} periods use {words}"
        for name, words in _FALLBACKS.items()
        if counts[name]
    )
