"""Which jobs make up a day, what each may read, and on which days the costly fits are redone."""

from collections.abc import Callable, Iterable, Sequence
from datetime import date
from functools import partial

from windcore import __version__
from windcore.arrays import PlainData
from windcore.daily import fits, morning, night
from windcore.daily.job import Given, Job, Outcome, short_hash
from windcore.forecast.demand import HISTORY_DAYS
from windcore.forecast.distribution import Distribution
from windcore.forecast.wind import WindModel
from windcore.holdings import Holdings, Window
from windcore.kinds import PORTFOLIO
from windcore.market.calendar import DAY
from windcore.series.panel import FARM_TABLES
from windcore.settings.model import Settings
from windcore.site import Site

FIT_WINDOW = 365 * DAY
# Reaches back past the last monthly fit and the week that it held out, and covers μ's window.
RECENT_WINDOW = 40 * DAY


def fit_day(day: date, first_data: date | None) -> date:
    """Return the day of the fit that serves `day`.

    Fits are made on the first of the month. While history is short each new day matters, so they
    are made on Mondays until there are eight weeks of it, and daily until there are two.
    """
    history_from = first_data or day
    first_of_month, monday = day.replace(day=1), day - day.weekday() * DAY
    if first_of_month - history_from >= 56 * DAY:
        return first_of_month
    return monday if monday - history_from >= 14 * DAY else day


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

    def night(self, today: date) -> Job:
        """Plan the night that ends on `today`, whose subject is the day before."""
        day = today - DAY
        tables = ["trades", "day_ahead_prices", "imbalance_prices"]
        tables += self._with_source("demand", "generation")
        if self._with_source("demand_forecast"):
            tables.append("demand")  # there is demand, even if it is not measured
        return Job(
            "accounts",
            PORTFOLIO,
            day,
            partial(night.accounts, self._calendar, day),
            self._hashes[PORTFOLIO],
            reads=_windows(tables, PORTFOLIO, day, day, as_of=None),
            uses={site.id: self._farm_night(site, day) for site in self._sites},
        )

    def morning(self, today: date) -> Job:
        """Plan the morning of `today`, whose subject is the day after."""
        day = today + DAY
        uses = {morning.WIND + site.id: self._wind_forecast(site, day) for site in self._sites}
        if self._with_source("demand", "demand_forecast"):
            uses["demand"] = self._demand_forecast(day)
        return Job(
            "purchase",
            PORTFOLIO,
            day,
            partial(morning.purchase, self._calendar, day),
            self._hashes[PORTFOLIO],
            reads=_windows(self._with_source("generation"), PORTFOLIO, day, day, today),
            uses=uses,
        )

    def _with_source(self, *kinds: str) -> list[str]:
        return [kind for kind in kinds if self._settings.has_source(kind)]

    def _farm_night(self, site: Site, day: date) -> Job:
        today, first = day + DAY, day - RECENT_WINDOW
        reads = _farm_windows(site, first, day, today)
        for table, latest in _farm_windows(site, first, day, None).items():
            came_late = self._holdings.digest(latest) != self._holdings.digest(reads[table])
            if came_late and table != "weather":
                reads[night.LATEST + table] = latest
        yardsticks = self._yardsticks(site, today)
        fallback = partial(fits.no_power_models, site, yardsticks.day)
        models = self._fit(site, today, fits.power_models, fits.TurbineFits, fallback, yardsticks)
        return Job(
            "night",
            site.id,
            day,
            partial(night.farm_night, site, first, day),
            self._hashes[site.id],
            reads,
            uses={"yardsticks": yardsticks, "power_models": models},
            gives=night.Output,
            fallback=partial(night.unknown_output, self._calendar, day),
        )

    def _wind_forecast(self, site: Site, day: date) -> Job:
        today, first = day - DAY, day - RECENT_WINDOW
        reads = _farm_windows(site, first, day, today)
        yardsticks = self._yardsticks(site, today)
        model = self._fit(site, today, fits.wind_model, WindModel, fits.no_wind_model, yardsticks)
        return Job(
            "wind_forecast",
            site.id,
            day,
            partial(morning.wind_forecast, site, first, day),
            self._hashes[site.id],
            reads,
            uses={"yardsticks": yardsticks, "wind_model": model},
            gives=Distribution,
            fallback=partial(morning.blind_forecast, site, day),
        )

    def _demand_forecast(self, day: date) -> Job:
        first = day - HISTORY_DAYS * DAY
        return Job(
            "demand_forecast",
            PORTFOLIO,
            day,
            partial(morning.demand_forecast, self._calendar, day),
            self._hashes[PORTFOLIO],
            reads=_windows(("demand", "demand_forecast"), PORTFOLIO, first, day, day - DAY),
            gives=Distribution,
            fallback=partial(morning.unknown_demand, self._calendar, day),
        )

    def _yardsticks(self, site: Site, today: date) -> Job:
        fallback = partial(fits.no_yardsticks, site)
        return self._fit(site, today, fits.yardsticks, fits.Yardsticks, fallback)

    def _fit(
        self,
        site: Site,
        today: date,
        compute: Callable[[Site, date, date, Given], Outcome],
        gives: type[PlainData],
        fallback: Callable[[], Outcome],
        *uses: Job,
    ) -> Job:
        measured = "scada" if site.has_scada else "meter"
        day = fit_day(today, self._holdings.first_day(measured, site.id, today))
        history_from = self._holdings.first_day(measured, site.id, day) or day
        first = min(max(day - FIT_WINDOW, history_from), day - DAY)
        return Job(
            compute.__name__,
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


def _windows(
    tables: Iterable[str], farm: str, first: date, last: date, as_of: date | None
) -> dict[str, Window]:
    return {table: Window(table, farm, first, last, as_of) for table in tables}


def _farm_windows(site: Site, first: date, last: date, as_of: date | None) -> dict[str, Window]:
    # Weather comes as instants, so the first and last intervals need those just outside.
    weather = Window("weather", site.id, first - DAY, last + DAY, as_of)
    return _windows(FARM_TABLES, site.id, first, last, as_of) | {"weather": weather}
