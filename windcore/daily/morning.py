"""The morning's work: tomorrow's wind, demand and purchase."""

from collections import Counter
from collections.abc import Sequence
from datetime import date

import numpy as np
import polars as pl

from windcore.arrays import first_known
from windcore.calibration.mu import mu_inputs
from windcore.calibration.production import loss_factor
from windcore.daily.fits import labelled
from windcore.daily.job import Given, Outcome
from windcore.forecast.demand import predict_demand
from windcore.forecast.distribution import LEVELS, P10, P50, P90, Distribution
from windcore.forecast.outlook import day_ahead_outlook
from windcore.forecast.wind import WindModel, predict_wind
from windcore.market.calendar import DAY, Calendar
from windcore.site import Site
from windcore.timeline import INSTANT, column_on, instants

# Starts the name of a farm's forecast among a purchase's inputs.
WIND = "wind "
_FALLBACKS = {
    "older_run": "an older weather run",
    "other_model": "another weather model",
    "climatology": "climatology, for lack of weather",
    "generic_climatology": "a generic climatology, for lack of weather and history",
}


def wind_forecast(site: Site, first: date, day: date, given: Given) -> Outcome:
    """Forecast one farm for the delivery day `day`."""
    calendar = site.calendar
    panel, labels = labelled(site, first, day - DAY, given)
    cutoff_s = np.array([calendar.cutoff_s(day - DAY)])
    mu = mu_inputs(panel, labels).fit(cutoff_s, site.calibration.mu_window_hours).value[0]
    scale = mu * (loss_factor(panel) or 1.0)
    outlook = day_ahead_outlook(site, panel.weather_models, day - 14 * DAY, day)
    today = outlook.periods.between(calendar.start_s(day), calendar.end_s(day))
    curve_kw = outlook.curve_kw(site)[today]
    model = given.get("wind_model", WindModel)
    forecast, methods = predict_wind(
        site, model, outlook.air.speed_ms[today], scale * curve_kw, scale
    )

    detours = np.select(
        [outlook.model[today] > 0, outlook.from_older_run()[today]],
        ["other_model", "older_run"],
        "",
    )
    methods = [f"{m}+{detour}" if detour else m for m, detour in zip(methods, detours, strict=True)]
    reanalysis = pl.Series(outlook.reanalysis[today])
    from_run = pl.Series(outlook.known[today]) & ~reanalysis
    rows = _forecast_rows(site, day, forecast, methods).with_columns(
        reanalysis=reanalysis,
        weather_issued_at=pl.when(from_run).then(
            instants(outlook.issued_s[today] * from_run.to_numpy())
        ),
    )
    references = pl.concat(
        rows.select("starts_at", "reanalysis", method=pl.lit(name), power_kw=pl.Series(power_kw))
        for name, power_kw in {"curve": curve_kw, "curve_mu": scale * curve_kw}.items()
    )
    tables = {"forecasts": rows, "reference_forecasts": references}
    return Outcome(tables, forecast, _fallback_notes(methods))


def blind_forecast(site: Site, day: date) -> Outcome:
    """Forecast a farm from its settings alone, so that its fault does not stop the purchase."""
    unknown = np.full(len(site.calendar.periods(day)), np.nan)
    forecast, methods = predict_wind(site, WindModel(), unknown, unknown, 1.0)
    rows = _forecast_rows(site, day, forecast, methods)
    tables = {"forecasts": rows, "reference_forecasts": pl.DataFrame()}
    return Outcome(tables, forecast, _fallback_notes(methods))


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


def demand_forecast(calendar: Calendar, day: date, given: Given) -> Outcome:
    """Take the user's own forecast where there is one, and ours for the rest."""
    periods = calendar.periods(day)
    ours = predict_demand(calendar, day, given.rows["demand"])
    own_kw = column_on(periods, given.rows["demand_forecast"], "demand_kw")
    is_own = np.isfinite(own_kw)
    forecast = Distribution(
        mean_kw=first_known(own_kw, ours.mean_kw),
        quantiles_kw=first_known(own_kw[:, None], ours.quantiles_kw),
    )
    rows = pl.DataFrame(
        {
            "starts_at": instants(periods.starts_s),
            "method": np.where(is_own, "own", "same_weekday").tolist(),
            "mean_kw": forecast.mean_kw,
            **{
                f"p{10 + 40 * n}_kw": forecast.quantiles_kw[:, at]
                for n, at in enumerate((P10, P50, P90))
            },
        }
    )
    return Outcome({"demand_forecasts": rows}, forecast)


def unknown_demand(calendar: Calendar, day: date) -> Outcome:
    unknown = np.full((len(calendar.periods(day)), len(LEVELS)), np.nan)
    return Outcome(data=Distribution(mean_kw=unknown[:, 0], quantiles_kw=unknown))


def purchase(calendar: Calendar, day: date, given: Given) -> Outcome:
    """Buy the expected net position."""
    periods = calendar.periods(day)
    winds = [given.get(name, Distribution) for name in given.data if name.startswith(WIND)]
    wind_kw = np.sum([wind.mean_kw for wind in winds], axis=0)
    demand_kw = generation_kw = np.zeros(len(periods))
    notes = []
    if "demand" in given.data:
        demand_kw = given.get("demand", Distribution).mean_kw
        if unknown := np.isnan(demand_kw).sum():
            notes.append(f"demand is unknown in {unknown} periods, which have no purchase")
    if "generation" in given.rows:
        generation_kw = column_on(periods, given.rows["generation"], "power_kw")
        if unknown := np.isnan(generation_kw).sum():
            notes.append(f"{unknown} periods have no generation schedule, so none is netted off")
    mwh_per_kw = periods.hours / 1000
    rows = pl.DataFrame(
        {
            **periods.columns(),
            "demand_mwh": demand_kw * mwh_per_kw,
            "wind_mwh": wind_kw * mwh_per_kw,
            "generation_mwh": generation_kw * mwh_per_kw,
            "buy_mwh": (demand_kw - wind_kw - np.nan_to_num(generation_kw)) * mwh_per_kw,
        }
    )
    return Outcome({"purchases": rows}, notes=tuple(notes))
