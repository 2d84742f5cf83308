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
from windcore.core.kinds import PORTFOLIO
from windcore.core.timeline import Grid
from windcore.forecast.distribution import Distribution
from windcore.forecast.wind.model import WindModel
from windcore.physics.geometry import east_north_m
from windcore.settings.farm import Site
from windcore.settings.model import Settings
from windcore.steps import fits, night, wind
from windcore.steps.demand import plan_demand
from windcore.steps.job import Given, Job, Outcome, Split, fit_day, live, windows
from windcore.steps.purchase import plan_purchase
from windcore.store.input_index import Holdings, Window
from windcore.timeseries.farm_data import FARM_TABLES

FIT_WINDOW = 365 * DAY
FORECAST_WINDOW = 730 * DAY
NEIGHBOURS = 9
# Reaches back past the last monthly fit and the week that it held out, and covers μ's window.
RECENT_WINDOW = 40 * DAY


class Planner:
    def __init__(self, settings: Settings, sites: Sequence[Site], holdings: Holdings) -> None:
        self._settings, self._sites, self._holdings = settings, sites, holdings
        self._calendar = settings.calendar
        kinds = sorted({source.kind for source in settings.source if source.farm is None})
        self._hashes = {PORTFOLIO: short_hash(__version__, self._calendar, settings.market, kinds)}
        for site in sites:
            curves = [turbine.curve.model_dump_json() for turbine in site.turbines]
            self._hashes[site.id] = short_hash(
                __version__, site.farm, site.has_scada, site.calendar, site.calibration, curves
            )

    def night(self, today: date, period_minutes: int | None = None) -> list[Job]:
        """Plan the night that ends on `today`, whose subject is the day before.

        `period_minutes` is that of the day's purchase, which may predate the settings.
        """
        day, calendar = today - DAY, self._calendar
        calendar = replace(calendar, period_minutes=period_minutes or calendar.period_minutes)
        periods = calendar.periods(day)
        tables = ("trades", "day_ahead_prices", "imbalance_prices", "demand", "generation")
        accounts = Job(
            "accounts",
            PORTFOLIO,
            day,
            partial(night.accounts, periods),
            self._hashes[PORTFOLIO],
            reads=windows(tables, PORTFOLIO, day, day, as_of=None),
        )
        jobs = [*(self._farm_night(site, day, periods) for site in self._sites), accounts]
        if calendar == self._calendar:
            return jobs
        return [replace(j, settings_hash=short_hash(j.settings_hash, calendar)) for j in jobs]

    def morning(self, today: date, *, is_live: bool = False) -> Job:
        """Plan the morning of `today`, whose subject is the day after."""
        day = today + DAY
        shared_hash, demand = self._hashes[PORTFOLIO], None
        winds = {site.id: self._wind_forecast(site, day) for site in self._sites}
        if "demand" in self.volumes:
            demand = plan_demand(self._settings, self._sites, self._holdings, shared_hash, day)
        purchase = plan_purchase(self._settings, shared_hash, day, winds, demand)
        return live(purchase, self._calendar.cutoff_s(today)) if is_live else purchase

    @property
    def volumes(self) -> list[str]:
        """What the portfolio has beside its wind."""
        kinds = {"demand": ("demand", "demand_forecast"), "generation": ("generation",)}
        return [name for name in kinds if any(map(self._settings.has_source, kinds[name]))]

    def _farm_night(self, site: Site, day: date, periods: Grid) -> Job:
        today, first = day + DAY, day - RECENT_WINDOW
        reads = _farm_windows(site, first, day, today)
        for table, latest in _farm_windows(site, first, day, None).items():
            came_late = self._holdings.digest(latest) != self._holdings.digest(reads[table])
            if came_late and table != "weather":
                reads[night.LATEST + table] = latest
        yardsticks = self._yardsticks(site, today)
        fallback = partial(fits.no_power_models, site, yardsticks.day)
        models = self._fit(
            "power_models", site, today, fits.power_models, fits.TurbineFits, fallback, yardsticks
        )
        return Job(
            "night",
            site.id,
            day,
            partial(night.farm_night, site, first, day, periods),
            self._hashes[site.id],
            reads,
            uses={"yardsticks": yardsticks, "power_models": models},
        )

    def _wind_forecast(self, site: Site, day: date) -> Job:
        today, first = day - DAY, day - RECENT_WINDOW
        reads = _farm_windows(site, first, day, today) | self._neighbours_weather(
            site, day, day, today
        )
        yardsticks = self._yardsticks(site, today)
        model = self._fit(
            "wind_model",
            site,
            today,
            wind.wind_model,
            WindModel,
            wind.no_wind_model,
            yardsticks,
            window=FORECAST_WINDOW,
        )
        own = model.reads["meter"]
        others = self._neighbours_weather(site, own.first_day, own.last_day, model.day)
        model = replace(model, reads={**model.reads, **others})
        return Job(
            "wind_forecast",
            site.id,
            day,
            partial(wind.wind_forecast, site, first, day),
            self._hashes[site.id],
            reads,
            uses={"yardsticks": yardsticks, "wind_model": model},
            gives=Distribution,
            fallback=partial(wind.blind_forecast, site, day),
        )

    def _neighbours_weather(
        self, site: Site, first: date, last: date, as_of: date
    ) -> dict[str, Window]:
        """Declare the weather at the nearest other farms, or without positions the first listed."""

        others = sorted(
            (other for other in self._sites if other is not site), key=partial(_apart_m, site)
        )
        return {
            wind.WEATHER_AT + other.id: Window("weather", other.id, first - DAY, last + DAY, as_of)
            for other in others[:NEIGHBOURS]
        }

    def _yardsticks(self, site: Site, today: date) -> Job:
        fallback = partial(fits.no_yardsticks, site)
        return self._fit("yardsticks", site, today, fits.yardsticks, fits.Yardsticks, fallback)

    def _fit(
        self,
        name: str,
        site: Site,
        today: date,
        compute: Callable[[Site, date, date, Given], Outcome | Split],
        gives: type[PlainData],
        fallback: Callable[[], Outcome],
        *uses: Job,
        window: timedelta = FIT_WINDOW,
    ) -> Job:
        measured = "scada" if site.has_scada else "meter"
        day = fit_day(today, self._holdings.first_day(measured, site.id, today))
        history_from = self._holdings.first_day(measured, site.id, day) or day
        first = min(max(day - window, history_from), day - DAY)
        return Job(
            name,
            site.id,
            day,
            partial(compute, site, first, day),
            self._hashes[site.id],
            reads=_farm_windows(site, first, day - DAY, day),
            uses={job.name: job for job in uses},
            gives=gives,
            is_fit=True,
            fallback=fallback,
        )


def _apart_m(site: Site, other: Site) -> float:
    here, there = (
        np.array([farm.latitude, farm.longitude], dtype=float) for farm in (site.farm, other.farm)
    )
    east_m, north_m = east_north_m(there[0], there[1], (here[0], here[1]))
    return float(np.nan_to_num(np.hypot(east_m, north_m), nan=np.inf))


def _farm_windows(site: Site, first: date, last: date, as_of: date | None) -> dict[str, Window]:
    # Weather comes as instants, so the first and last intervals need those just outside.
    weather = Window("weather", site.id, first - DAY, last + DAY, as_of)
    return windows(FARM_TABLES, site.id, first, last, as_of) | {"weather": weather}
