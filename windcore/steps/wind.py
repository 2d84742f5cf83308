"""The wind forecast's jobs: its fit on archived weather, and each morning's forecast."""

from collections import Counter
from collections.abc import Sequence
from datetime import date

import numpy as np
import polars as pl

from windcore.calibration.mu import mu_inputs
from windcore.calibration.production import loss_factor, production
from windcore.core.arrays import Floats, Ints, ratio
from windcore.core.calendar import DAY
from windcore.core.timeline import DAY_S, HOUR_S, INSTANT, Grid, instants
from windcore.filtering.labels import Labels
from windcore.forecast.distribution import Distribution
from windcore.forecast.wind import availability
from windcore.forecast.wind.day_ahead_weather import Outlook, day_ahead_outlook
from windcore.forecast.wind.features import Features, wind_features
from windcore.forecast.wind.model import (
    Loads,
    WindModel,
    climatology_loads,
    fit_wind_model,
    predict_loads,
)
from windcore.settings.farm import Site
from windcore.steps.fits import labelled
from windcore.steps.job import Given, Outcome
from windcore.timeseries.farm_data import Panel, service_share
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


def _mu(panel: Panel, labels: Labels, until_s: Ints) -> Floats:
    return mu_inputs(panel, labels).fit(until_s, panel.site.calibration.mu_window_hours).value


def _features(
    panel: Panel, labels: Labels, outlook: Outlook, given: Given, clocks_s: Ints
) -> Features:
    site, days = panel.site, outlook.days
    mu = _mu(panel, availability.without_long_stops(panel, labels), clocks_s)
    neighbours = {
        name.removeprefix(WEATHER_AT): weather_models(site, rows)
        for name, rows in given.rows.items()
        if name.startswith(WEATHER_AT)
    }
    mu_by_period = mu[days.number(outlook.periods.middles_s)]
    return wind_features(site, outlook, panel.weather_models, neighbours, mu_by_period)


def wind_model(site: Site, first: date, day: date, given: Given) -> Outcome:
    """Replay past mornings from the archived weather, and learn what followed them."""
    panel, labels = labelled(site, first, day - DAY, given)
    outlook = day_ahead_outlook(site, panel.weather_models, first, day - DAY)
    withheld_kw = availability.withheld_kw(panel, labels)
    whole_kw = production(panel, given.rows["meter"], withheld_kw, outlook.periods).uncurtailed_kw
    load = ratio(whole_kw, service_share(panel.site, outlook.periods) @ site.rated_kw)
    features = _features(panel, labels, outlook, given, outlook.days.cutoffs_s)
    return Outcome(data=fit_wind_model(outlook, features, load, first.toordinal()))


def no_wind_model() -> Outcome:
    return Outcome(data=WindModel())


def wind_forecast(site: Site, first: date, day: date, given: Given) -> Outcome:
    """Forecast one farm for the delivery day `day`."""
    panel, labels = labelled(site, first, day - DAY, given)
    site = panel.site  # with the commissioning days that its rows imply
    outlook = day_ahead_outlook(site, panel.weather_models, day, day)
    periods, model = outlook.periods, given.get("wind_model", WindModel)
    # A live morning may have measurements from after the cutoff.
    measured_s = panel.grid.ends_s[panel.reported.any(axis=1)].max(initial=0)
    clock_s = np.maximum(outlook.days.cutoffs_s, measured_s)
    features = _features(panel, labels, outlook, given, clock_s)
    at_meter = loss_factor(panel) or 1.0
    scale = at_meter * features.columns["mu"][0]
    loads = predict_loads(
        site, model, features, periods.middles_s, bool(outlook.reanalysis.any()), scale
    )
    announced = (
        restrictions(site, periods, given.rows["outages"], "available_kw"),
        restrictions(site, periods, given.rows["orders"], "limit_kw"),
    )
    forecast = _in_kw(
        site, periods, loads, availability.chance_still_down(panel, labels), announced
    )

    habit = day_ahead_outlook(site, panel.weather_models, day - _HABIT_DAYS * DAY, day)
    from_older_run = habit.from_older_run()[-len(periods) :]
    detours = np.select([outlook.model > 0, from_older_run], ["+other_model", "+older_run"], "")
    methods = np.char.add(loads.methods, detours).tolist()
    from_run = outlook.known & ~outlook.reanalysis
    rows = _forecast_rows(site, day, forecast, methods).with_columns(
        reanalysis=pl.Series(outlook.reanalysis),
        weather_issued_at=pl.when(pl.Series(from_run)).then(instants(outlook.issued_s * from_run)),
    )
    curve_kw = outlook.curve_kw(site)
    plain_kw = (at_meter * _mu(panel, labels, clock_s) * curve_kw).clip(0, site.ceiling_kw)
    usual_kw = site.capacity_kw * climatology_loads(site, model, len(periods)).mean
    references_kw = {
        "persistence": np.full(len(periods), _latest_kw(panel, given, clock_s[0])),
        "climatology": usual_kw.clip(0, site.ceiling_kw),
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
        "applied_events": _applied_events(site, periods, given),
    }
    issued = forecast.model_copy(update={"plain_kw": plain_kw})
    return Outcome(tables, issued, _fallback_notes(methods), panel.problems)


def blind_forecast(site: Site, day: date) -> Outcome:
    """Forecast a farm from its settings alone, so that its fault does not stop the purchase."""
    periods = site.calendar.periods(day)
    loads = climatology_loads(site, WindModel(), len(periods))
    forecast = _in_kw(site, periods, loads, np.zeros(len(site.turbines)), ())
    rows = _forecast_rows(site, day, forecast, loads.methods)
    tables = {
        "forecasts": rows,
        "reference_forecasts": pl.DataFrame(),
        "applied_events": pl.DataFrame(),
    }
    return Outcome(tables, forecast, _fallback_notes(loads.methods))


def _applied_events(site: Site, periods: Grid, given: Given) -> pl.DataFrame:
    start, end = instants(periods.edges_s[[0, -1]])
    applies = (
        pl.col("starts_at") < end,
        (pl.col("ends_at") > pl.max_horizontal("starts_at", start)).fill_null(True),
        pl.col("turbine").is_in([t.id for t in site.turbines if t.id]).fill_null(True),
    )
    columns = ("turbine", "starts_at", "ends_at", "reason")
    return pl.concat(
        given.rows[table]
        .filter(*applies)
        .select(*columns, kind=pl.lit(kind), limit_kw=pl.col(limit).fill_null(0))
        for kind, table, limit in (
            ("outage", "outages", "available_kw"),
            ("order", "orders", "limit_kw"),
        )
    )


def _in_kw(
    site: Site, periods: Grid, loads: Loads, down: Floats, announced: tuple[Restrictions, ...]
) -> Distribution:
    quantiles_kw = availability.deliverable_kw(site, periods, loads.quantiles, down, announced)
    # A limit cuts the high outcomes only, so the mean shrinks as the quantiles' mean does.
    kw_per_load = np.nan_to_num(ratio(quantiles_kw.mean(axis=1), loads.quantiles.mean(axis=1)))
    top_kw = availability.deliverable_kw(site, periods, np.ones((len(periods), 1)), down, announced)
    return Distribution(
        mean_kw=(kw_per_load * loads.mean).clip(0, top_kw[:, 0]), quantiles_kw=quantiles_kw
    )


def _latest_kw(panel: Panel, given: Given, cutoff_s: int) -> float:
    """Return the last whole hour's output in the day before the cutoff."""
    end_s = cutoff_s // HOUR_S * HOUR_S
    hours = Grid(np.arange(end_s - DAY_S, end_s + 1, HOUR_S))
    produced_kw = production(panel, given.rows["meter"], 0 * panel.power_kw, hours).produced_kw
    known_kw = produced_kw[np.isfinite(produced_kw)]
    return float(known_kw[-1]) if len(known_kw) else np.nan


def _forecast_rows(
    site: Site, day: date, forecast: Distribution, methods: Sequence[str]
) -> pl.DataFrame:
    columns = {
        **site.calendar.periods(day).columns(),
        "method": methods,
        "mean_kw": forecast.mean_kw,
        "quantiles_kw": pl.Series(forecast.quantiles_kw).arr.to_list(),
    }
    return pl.DataFrame(columns).with_columns(
        issued_at=instants(np.array([site.calendar.issue_s(day - DAY)]))[0],
        weather_issued_at=pl.lit(None, INSTANT),
        reanalysis=False,
        capacity_kw=site.capacity_kw,
    )


def _fallback_notes(methods: Sequence[str]) -> tuple[str, ...]:
    counts = Counter(method.rpartition("+")[2] for method in methods)
    return tuple(
        f"{counts[name]} of {len(methods)} periods use {words}"
        for name, words in _FALLBACKS.items()
        if counts[name]
    )
