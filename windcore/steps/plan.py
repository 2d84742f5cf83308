"""Which jobs make up a day, what each may read, and on which days the costly fits are redone."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date, timedelta
from functools import partial

import numpy as np

from windcore import __version__
from windcore.core.arrays import PlainData
from windcore.core.calendar import DAY
from windcore.core.hashing import short_hash
from windcore.core.kinds import CONTRACTS, DEALS, EURO, PORTFOLIO, POWER_FORECAST
from windcore.core.timeline import Grid
from windcore.forecast.distribution import Distribution
from windcore.forecast.wind.model import WindModel
from windcore.forecast.wind.vendors.replay import Replay
from windcore.market.deals import PeakHours
from windcore.physics.geometry import east_north_m
from windcore.settings.farm import Farm
from windcore.settings.model import Settings
from windcore.steps import fits, night, wind
from windcore.steps.accounts import accounts
from windcore.steps.demand import plan_demand
from windcore.steps.job import (
    Job,
    Mapped,
    StepInputs,
    StepResult,
    fit_day,
    live,
    morning_fit_day,
    windows,
)
from windcore.steps.purchase import plan_purchase
from windcore.steps.vendors import Vendors
from windcore.store.input_index import InputIndex, Window
from windcore.timeseries.farm_data import FARM_TABLES, PRICES

FIT_WINDOW = 365 * DAY
FORECAST_WINDOW = 730 * DAY
NEIGHBOURS = 9
# Reaches back past the last monthly fit and the week that it held out, and covers μ's window.
RECENT_WINDOW = 40 * DAY


class Planner:
    def __init__(self, settings: Settings, farms: Sequence[Farm], index: InputIndex) -> None:
        self._settings, self._farms, self._index = settings, farms, index
        self._calendar, self._neighbours = settings.calendar, _neighbours(farms)
        kinds = sorted({source.kind for source in settings.source if source.farm is None})
        market = settings.market.model_copy(update={"currency": EURO})  # which moves no figure
        self._hashes = {PORTFOLIO: short_hash(__version__, self._calendar, market, kinds)}
        for farm in farms:
            curves = [turbine.curve.model_dump_json() for turbine in farm.turbines]
            self._hashes[farm.id] = short_hash(
                __version__, farm.settings, farm.has_scada, farm.calendar, farm.calibration, curves
            )

    def night(self, today: date, period_minutes: int | None = None) -> list[Job]:
        """Plan the night that ends on `today`, whose subject is the day before.

        `period_minutes` is that of the day's purchase, which may predate the settings.
        """
        day, calendar = today - DAY, self._calendar
        calendar = replace(calendar, period_minutes=period_minutes or calendar.period_minutes)
        periods = calendar.periods(day)
        tables = ("trades", "day_ahead_prices", "imbalance_prices", "demand", "generation")
        held = [table for table in DEALS if self._has_deals(table, day)]
        of_portfolio = Job(
            "accounts",
            PORTFOLIO,
            day,
            partial(accounts, periods, PeakHours.of(self._settings)),
            self._hashes[PORTFOLIO],
            reads=windows((*tables, *held), PORTFOLIO, day, day, as_of=None),
        )
        jobs = [*(self._farm_night(farm, day, periods) for farm in self._farms), of_portfolio]
        if calendar == self._calendar:
            return jobs
        return [replace(j, settings_hash=short_hash(j.settings_hash, calendar)) for j in jobs]

    def morning(self, today: date, *, is_live: bool = False, before_mw: float = np.nan) -> Job:
        """Plan the morning of `today`, whose subject is the day after."""
        day = today + DAY
        shared_hash, demand = self._hashes[PORTFOLIO], None
        winds = {farm.id: self._wind_forecast(farm, day) for farm in self._farms}
        if "demand" in self._settings.volumes:
            demand = plan_demand(self._settings, self._farms, self._index, shared_hash, day)
        purchase = plan_purchase(
            self._settings,
            shared_hash,
            day,
            winds,
            demand,
            before_mw,
            has_contracts=self._has_deals(CONTRACTS, day),
        )
        return live(purchase, self._calendar.cutoff_s(today)) if is_live else purchase

    def _has_deals(self, table: str, day: date) -> bool:
        """Only a day with deals reads them, so that the others keep their fingerprints."""
        return bool(self._index.digest(Window(table, PORTFOLIO, day, day, None)))

    def _farm_night(self, farm: Farm, day: date, periods: Grid) -> Job:
        today, first = day + DAY, day - RECENT_WINDOW
        reads = _farm_windows(farm, first, day, today)
        for table, latest in _farm_windows(farm, first, day, None).items():
            came_late = self._index.digest(latest) != self._index.digest(reads[table])
            if came_late and table != "weather":
                reads[night.LATEST + table] = latest
        prices = Window(PRICES, PORTFOLIO, day, day, None)
        if farm.has_scada and self._index.digest(prices):
            reads[PRICES] = prices
        fitted_on = fit_day(today, self._first_measured(farm, today))
        reference_curves = self._reference_curves(farm, fitted_on)
        models = self._power_models(farm, fitted_on)
        step = partial(Job, farm=farm.id, day=day, settings_hash="", is_stored=False)
        states = step(
            "classify_states",
            compute=partial(night.classify_states, farm, first, day),
            reads=reads,
            uses={"yardsticks": reference_curves},
        )
        uses = {"yardsticks": reference_curves, "power_models": models, "states": states}
        mu = step("calibrate_mu", compute=partial(night.calibrate_mu, day), uses=uses)
        gp = step("update_gp", compute=partial(night.update_gp, day), uses=uses)
        compute = partial(night.estimate_curtailment, day, periods)
        uses = uses | {"mu": mu, "gp": gp}
        return Job("night", farm.id, day, compute, self._hashes[farm.id], uses=uses)

    def _wind_forecast(self, farm: Farm, day: date) -> Job:
        today, first = day - DAY, day - RECENT_WINDOW
        reads = _farm_windows(farm, first, day, today) | self._neighbours_weather(
            farm, day, day, today
        )
        fitted_on = morning_fit_day(today, self._first_measured(farm, today))
        reference_curves = self._reference_curves(farm, fitted_on)
        model = self._fit(
            "wind_model",
            farm,
            fitted_on,
            wind.wind_model,
            WindModel,
            wind.no_wind_model,
            reference_curves,
            *([self._power_models(farm, fitted_on)] if farm.has_scada else []),
            window=FORECAST_WINDOW,
        )
        own = model.reads["meter"]
        others = self._neighbours_weather(farm, own.first_day, own.last_day, model.day)
        prices = windows([PRICES], PORTFOLIO, own.first_day, own.last_day, model.day)
        model = replace(model, reads={**model.reads, **others, **prices})
        reads |= windows([PRICES], PORTFOLIO, first, today, today)
        job = Job(
            "wind_forecast",
            farm.id,
            day,
            partial(wind.wind_forecast, farm, first, day),
            self._hashes[farm.id],
            reads,
            uses={"yardsticks": reference_curves, "wind_model": model},
            gives=Distribution,
            fallback=partial(wind.blind_forecast, farm, day),
        )
        has_vendors = self._settings.has_source(POWER_FORECAST, farm.id)
        return self._with_vendors(job, farm, first) if has_vendors else job

    def _with_vendors(self, forecast: Job, farm: Farm, first: date) -> Job:
        """Add the vendors' runs, and all that it takes to give our own forecast a record."""
        day, today, model = forecast.day, forecast.day - DAY, forecast.uses["wind_model"]
        sources = (
            s for s in self._settings.source if (s.kind, s.farm) == (POWER_FORECAST, farm.id)
        )
        expected = tuple(sorted({source.model for source in sources if source.model}))
        replay = replace(
            model,
            name="wind_replay",
            compute=partial(wind.wind_replay, farm, model.reads["meter"].first_day, model.day),
            uses={"yardsticks": model.uses["yardsticks"], "wind_model": model},
            gives=Replay,
            fallback=partial(StepResult, data=Replay()),
        )
        return replace(
            forecast,
            compute=partial(
                wind.wind_forecast, farm, first, day, vendors=Vendors(expected, model.day)
            ),
            settings_hash=short_hash(forecast.settings_hash, expected),
            reads={
                **forecast.reads,
                **self._neighbours_weather(farm, model.day, day, today),
                **windows([POWER_FORECAST], farm.id, first, day, today),
            },
            uses={**forecast.uses, "wind_replay": replay},
        )

    def _neighbours_weather(
        self, farm: Farm, first: date, last: date, as_of: date
    ) -> dict[str, Window]:
        """Declare the weather at the nearest other farms, or without positions the first listed."""
        return {
            wind.WEATHER_AT + other: Window("weather", other, first - DAY, last + DAY, as_of)
            for other in self._neighbours[farm.id]
        }

    def _reference_curves(self, farm: Farm, day: date) -> Job:
        fallback = partial(fits.no_reference_curves, farm)
        return self._fit(
            "yardsticks", farm, day, fits.reference_curves, fits.ReferenceCurves, fallback
        )

    def _power_models(self, farm: Farm, day: date) -> Job:
        curves = self._reference_curves(farm, day)
        fallback = partial(fits.no_power_models, farm, curves.day)
        return self._fit(
            "power_models", farm, day, fits.power_models, fits.TurbineFits, fallback, curves
        )

    def _first_measured(self, farm: Farm, as_of: date) -> date | None:
        return self._index.first_day("scada" if farm.has_scada else "meter", farm.id, as_of)

    def _fit(
        self,
        name: str,
        farm: Farm,
        day: date,
        compute: Callable[[Farm, date, date, StepInputs], StepResult | Mapped],
        gives: type[PlainData],
        fallback: Callable[[], StepResult],
        *uses: Job,
        window: timedelta = FIT_WINDOW,
    ) -> Job:
        history_from = self._first_measured(farm, day) or day
        first = min(max(day - window, history_from), day - DAY)
        return Job(
            name,
            farm.id,
            day,
            partial(compute, farm, first, day),
            self._hashes[farm.id],
            reads=_farm_windows(farm, first, day - DAY, day),
            uses={job.name: job for job in uses},
            gives=gives,
            is_fit=True,
            fallback=fallback,
        )


def _neighbours(farms: Sequence[Farm]) -> dict[str, list[str]]:
    places = np.array([[f.settings.latitude, f.settings.longitude] for f in farms], dtype=float)
    found = {}
    for farm, here in zip(farms, places, strict=True):
        east_m, north_m = east_north_m(places[:, 0], places[:, 1], (here[0], here[1]))
        apart_m = np.nan_to_num(np.hypot(east_m, north_m), nan=np.inf)
        nearest = (farms[n].id for n in np.argsort(apart_m, kind="stable")[: NEIGHBOURS + 1])
        found[farm.id] = [other for other in nearest if other != farm.id][:NEIGHBOURS]
    return found


def _farm_windows(farm: Farm, first: date, last: date, as_of: date | None) -> dict[str, Window]:
    # Weather comes as instants, so the first and last intervals need those just outside.
    weather = Window("weather", farm.id, first - DAY, last + DAY, as_of)
    return windows(FARM_TABLES, farm.id, first, last, as_of) | {"weather": weather}
