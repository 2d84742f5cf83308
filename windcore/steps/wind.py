"""The wind forecast's jobs: its fit on archived weather, and each morning's forecast."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime
from functools import partial

import numpy as np
import polars as pl

from windcore.calibration.gp.physics import gp_power_curve, with_curves
from windcore.calibration.mu import mu_inputs
from windcore.calibration.production import output_kw, production
from windcore.core.arrays import Floats, Ints, first_known, ratio
from windcore.core.calendar import DAY
from windcore.core.kinds import POWER_FORECAST
from windcore.core.timeline import DAY_S, HOUR_S, INSTANT, Grid, instants
from windcore.filtering.labels import Labels
from windcore.forecast.distribution import Distribution
from windcore.forecast.wind import availability, storms
from windcore.forecast.wind.adjustments import Conditions, adjust, cut_pu, in_kw
from windcore.forecast.wind.day_ahead_weather import DayAheadWeather, day_ahead_weather
from windcore.forecast.wind.features import Features, wind_features
from windcore.forecast.wind.model import (
    WindModel,
    climatology_pu,
    fit_wind_model,
    predict_pu,
)
from windcore.forecast.wind.state import State
from windcore.forecast.wind.tracking import (
    Change,
    Hours,
    Tracker,
    factors_to_undo,
    fit_tracker,
    past_hours,
)
from windcore.forecast.wind.vendors.combination import ALONE
from windcore.forecast.wind.vendors.panel import Past, Tomorrow, consult
from windcore.forecast.wind.vendors.replay import Replay, has_weather, replayed_pu
from windcore.physics.power_curve import PowerCurve
from windcore.settings.farm import Farm
from windcore.steps.fits import TurbineFits, labelled
from windcore.steps.job import StepInputs, StepResult
from windcore.steps.vendors import Vendors, scored_rows
from windcore.timeseries.farm_data import PRICES, FarmData, service_share
from windcore.timeseries.own_limits import at_negative_price
from windcore.timeseries.restrictions import restrictions
from windcore.timeseries.weather import weather_models

# Starts the name of another farm's weather among a job's rows.
WEATHER_AT = "weather at "
_LATENCY_DAYS = 14
# As far back as a morning looks.
_REPLAY_DAYS = 40
_FALLBACKS = {
    "older_run": "an older weather run",
    "other_model": "another weather model",
    "carried": "a weather run carried past its end",
    "climatology": "climatology, for lack of weather",
    "generic_climatology": "a generic climatology, for lack of weather and history",
}


def _mu(data: FarmData, labels: Labels, until_s: Ints) -> Floats:
    return mu_inputs(data, labels).fit(until_s, data.farm.calibration.mu_window_hours).value


def _features(data: FarmData, weather: DayAheadWeather, inputs: StepInputs) -> Features:
    neighbours = {
        name.removeprefix(WEATHER_AT): weather_models(data.farm, rows)
        for name, rows in inputs.rows.items()
        if name.startswith(WEATHER_AT)
    }
    return wind_features(data.farm, weather, data.weather_models, neighbours)


def wind_model(farm: Farm, first: date, day: date, inputs: StepInputs) -> StepResult:
    """Replay past mornings from the archived weather, and learn what the sound farm made."""
    data, labels = labelled(farm, first, day - DAY, inputs)
    farm, meter, prices = data.farm, inputs.rows["meter"], inputs.rows[PRICES]
    curves: tuple[PowerCurve | None, ...] = ()
    if farm.has_scada:
        fits = inputs.get("power_models", TurbineFits).power.units
        curves = tuple(map(gp_power_curve, farm.turbines, fits))
    hours = past_hours(data, labels, with_curves(farm, curves), first, day - DAY, meter, prices)
    tracker = fit_tracker(hours, farm.calibration.mu_window_hours)

    weather = day_ahead_weather(farm, data.weather_models, first, day - DAY)
    power_pu, ride_through_ms = _sound_output_pu(data, labels, weather, tracker, inputs)
    features = _features(data, weather, inputs)
    model = fit_wind_model(weather, features, power_pu, first.toordinal()).model_copy(
        update={"curves": curves, "tracker": tracker, "ride_through_ms": ride_through_ms}
    )
    return StepResult(data=model, summary=f"Learned from {model.hours:,} hours before {day}.")


def _sound_output_pu(
    data: FarmData,
    labels: Labels,
    weather: DayAheadWeather,
    tracker: Tracker | None,
    inputs: StepInputs,
) -> tuple[Floats, float]:
    """Return what there is to learn, and how far past its cut-out the farm has run on."""
    farm, meter, prices = data.farm, inputs.rows["meter"], inputs.rows[PRICES]
    periods, speed_ms = weather.periods, weather.air.speed_ms
    whole_kw = production(data, meter, availability.lost_kw(data, labels), periods).uncurtailed_kw
    power_pu = ratio(whole_kw, service_share(farm, periods) @ farm.rated_kw)
    power_pu /= factors_to_undo(tracker.changes if tracker else [], periods.starts_s)
    power_pu[at_negative_price(periods, prices)] = np.nan
    ride_through_ms = storms.fit_ride_through_ms(farm, speed_ms, power_pu, periods.hours[0])
    power_pu[storms.may_stop(farm, speed_ms) & (power_pu < storms.STANDING_PU)] = np.nan
    return power_pu, ride_through_ms


def wind_replay(farm: Farm, first: date, day: date, inputs: StepInputs) -> StepResult:
    """Learn again without the last weeks, and forecast those: the model itself has seen them."""
    data, labels = labelled(farm, first, day - DAY, inputs)
    farm, whole = data.farm, inputs.get("wind_model", WindModel)
    unseen_from = day - min(_REPLAY_DAYS, max((day - first).days // 3, 1)) * DAY
    weather = day_ahead_weather(farm, data.weather_models, first, day - DAY)
    power_pu, _ = _sound_output_pu(data, labels, weather, whole.tracker, inputs)
    power_pu[weather.periods.starts_s >= farm.calendar.start_s(unseen_from)] = np.nan
    model = fit_wind_model(weather, _features(data, weather, inputs), power_pu, first.toordinal())
    model = model.model_copy(update={"curves": whole.curves})
    scale = whole.tracker.scale if whole.tracker else 1.0
    replay = _replay(data, model, unseen_from, day - DAY, scale, inputs)
    return StepResult(data=replay, summary=f"Replayed the mornings from {unseen_from} to {day}.")


def _replay(
    data: FarmData, model: WindModel, first: date, last: date, scale: float, inputs: StepInputs
) -> Replay:
    hourly = replace(data.farm, calendar=replace(data.farm.calendar, period_minutes=60))
    weather = day_ahead_weather(hourly, data.weather_models, first, last)
    physics, features = with_curves(hourly, model.curves), _features(data, weather, inputs)
    mean_pu = replayed_pu(physics, model, weather, features, scale)
    return Replay(starts_s=weather.periods.starts_s.tolist(), mean_pu=mean_pu)


def _past(
    data: FarmData, hours: Hours, first: date, fit_day: date, scale: float, inputs: StepInputs
) -> Past:
    """Set our forecasts of the recent hours, made without seeing them, beside the outcome."""
    model, actual_pu = inputs.get("wind_model", WindModel), hours.actual_pu
    if model.tracker:
        actual_pu = model.tracker.sound_pu(hours, data.farm.calibration.mu_window_hours)
    last = datetime.fromtimestamp(hours.grid.starts_s[-1], data.farm.calendar.zone).date()
    replays = inputs.get("wind_replay", Replay), _replay(data, model, fit_day, last, scale, inputs)
    return Past(first, hours.grid, first_known(*(r.on(hours.grid) for r in replays)), actual_pu)


def no_wind_model() -> StepResult:
    return StepResult(data=WindModel())


def wind_forecast(
    farm: Farm, first: date, day: date, inputs: StepInputs, vendors: Vendors | None = None
) -> StepResult:
    """Forecast one farm for the delivery day `day`."""
    data, labels = labelled(farm, first, day - DAY, inputs)
    farm, rows = data.farm, inputs.rows  # with the commissioning days that its rows imply
    weather = day_ahead_weather(farm, data.weather_models, day, day)
    periods, model = weather.periods, inputs.get("wind_model", WindModel)
    physics = with_curves(farm, model.curves)
    # A live morning may have measurements from after the cutoff.
    measured_s = data.grid.ends_s[data.reported.any(axis=1)].max(initial=0)
    clock_s = np.maximum(weather.days.cutoffs_s, measured_s)
    hours = past_hours(data, labels, physics, first, day - DAY, rows["meter"], rows[PRICES])
    if model.tracker:
        present = model.tracker.follow(hours, farm.calibration.mu_window_hours)
        scale = model.tracker.scale
    else:  # with too little history to tell the sound farm from its state, μ stands for both
        present = Change(since_s=0, state=State())
        mu = _mu(data, availability.without_long_stops(data, labels), clock_s)
        scale = (data.loss_factor or 1.0) * mu[0]
    features = _features(data, weather, inputs)
    sound = predict_pu(
        physics, model, features, periods.middles_s, bool(weather.reanalysis.any()), scale
    )
    conditions = Conditions(
        storms.stop_chance(farm, weather.air.speed_ms, model.ride_through_ms),
        present,
        availability.chance_still_down(data, labels),
        restrictions(farm, periods, rows["outages"], "available_kw"),
        restrictions(farm, periods, rows["orders"], "limit_kw"),
    )
    adjusted = adjust(farm, periods, sound, conditions)
    problems, scored = data.problems, []
    if vendors:
        past = _past(data, hours, first, vendors.fit_day, scale, inputs)
        tomorrow = Tomorrow(
            day, sound, has_weather(weather), partial(cut_pu, farm, periods, conditions)
        )
        verdict = consult(farm, rows[POWER_FORECAST], vendors.expected, past, tomorrow)
        scored = scored_rows(periods, adjusted.issued, weather.reanalysis, verdict.offers)
        adjusted = adjust(farm, periods, sound, conditions, (verdict.words, verdict.forecast))
        sound, problems = verdict.forecast, (*problems, *verdict.problems)

    lately = day_ahead_weather(farm, data.weather_models, day - _LATENCY_DAYS * DAY, day)
    from_older_run = lately.from_older_run()[-len(periods) :]
    detours = np.select([weather.model > 0, from_older_run], ["+other_model", "+older_run"], "")
    detours[np.array(sound.methods) == ALONE] = ""
    methods = np.char.add(sound.methods, detours).tolist()
    from_run = weather.known & ~weather.reanalysis
    forecasts = _forecast_rows(farm, day, adjusted.issued, methods).with_columns(
        reanalysis=pl.Series(weather.reanalysis),
        weather_issued_at=pl.when(pl.Series(from_run)).then(instants(weather.issued_s * from_run)),
    )
    references_kw = _references_kw(data, labels, weather, inputs, clock_s)
    references = pl.concat(
        forecasts.select(
            "starts_at",
            reanalysis=pl.col("reanalysis") & name.startswith("curve"),
            method=pl.lit(name),
            power_kw=pl.Series(power_kw),
        )
        for name, power_kw in references_kw.items()
    )
    tables = {
        "forecasts": forecasts,
        "reference_forecasts": pl.concat([references, *scored], how="diagonal"),
        "applied_events": _applied_events(farm, periods, inputs),
        "forecast_adjustments": adjusted.steps,
    }
    issued = adjusted.issued.model_copy(update={"plain_kw": references_kw["curve_mu"]})
    steps = adjusted.steps.select("words", "energy_mwh").rows()
    summary = "; ".join(f"{words}: {mwh:.1f} MWh" for words, mwh in steps)
    problems = (*problems, *adjusted.problems)
    return StepResult(tables, issued, _fallback_notes(methods), problems, summary)


def _references_kw(
    data: FarmData, labels: Labels, weather: DayAheadWeather, inputs: StepInputs, clock_s: Ints
) -> dict[str, Floats]:
    """Return the simple forecasts that ours is scored beside."""
    farm, count, curve_kw = data.farm, len(weather.periods), weather.curve_kw(data.farm)
    usual_pu = climatology_pu(farm, inputs.get("wind_model", WindModel), count).mean
    mu_at_meter = (data.loss_factor or 1.0) * _mu(data, labels, clock_s)
    return {
        "persistence": np.full(count, _latest_kw(data, inputs, clock_s[0])),
        "climatology": (farm.capacity_kw * usual_pu).clip(0, farm.ceiling_kw),
        "curve": curve_kw,
        "curve_mu": (mu_at_meter * curve_kw).clip(0, farm.ceiling_kw),
    }


def blind_forecast(farm: Farm, day: date) -> StepResult:
    """Forecast a farm from its settings alone, so that its fault does not stop the purchase."""
    periods = farm.calendar.periods(day)
    usual = climatology_pu(farm, WindModel(), len(periods))
    forecast = in_kw(farm, periods, usual)
    tables = dict.fromkeys(
        ("reference_forecasts", "applied_events", "forecast_adjustments"), pl.DataFrame()
    )
    tables["forecasts"] = _forecast_rows(farm, day, forecast, usual.methods)
    return StepResult(tables, forecast, _fallback_notes(usual.methods))


def _applied_events(farm: Farm, periods: Grid, inputs: StepInputs) -> pl.DataFrame:
    if inputs.rows["outages"].is_empty() and inputs.rows["orders"].is_empty():
        return pl.DataFrame()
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
