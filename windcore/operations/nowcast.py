"""Issues a nowcast of every farm, and the portfolio's expected gap. It needs no Prefect."""

from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
import polars as pl

from windcore.core import clock
from windcore.core.arrays import first_known
from windcore.core.calendar import DAY
from windcore.core.errors import WindcoreError
from windcore.core.kinds import CONTRACTS, DEALS, FILLS, PORTFOLIO
from windcore.core.timeline import Grid, energy_on, floats, seconds
from windcore.forecast.nowcast.model import farm_nowcast
from windcore.market import deals
from windcore.operations.exports.database import keep_in_step
from windcore.operations.ingest.fetch import fetch, record_fetch
from windcore.operations.ingest.load import ingest
from windcore.operations.progress import tell
from windcore.operations.project import Project
from windcore.settings.farm import Farm, build_farms
from windcore.settings.model import Settings
from windcore.settings.operations import Nowcast
from windcore.store import nowcasts
from windcore.store.connection import Connection
from windcore.store.reader import no_rows, read
from windcore.store.warehouse import open_warehouse
from windcore.timeseries.farm_data import FARM_TABLES

# The weather and ENTSO-E count requests, and have nothing that a nowcast uses.
_OF_MEASUREMENTS = ("sql", "sftp", "s3")
_FALLBACKS = {
    "blend_unlearned": "has under a week of scored forecasts, so its weights are not learned",
    "day_ahead": "has no recent measurement of free output, so it keeps the day-ahead forecast",
    "smoother": "lacks a day-ahead forecast, so it has the smoother alone",
    "unknown": "has neither recent measurements nor a day-ahead forecast",
}


@dataclass(frozen=True)
class IssuedNowcast:
    at: datetime
    notes: list[str]


def issue_nowcast(
    project: Project, at: datetime | None = None, keep_going: bool = False
) -> IssuedNowcast:
    """Load what is new, forecast from what was known `at` (by default, now), and publish."""
    settings, farms = project.settings, build_farms(project.settings)
    fetch_warnings = fetch(project, in_a_hurry=True, only=_OF_MEASUREMENTS)
    with open_warehouse(project.folder, tell, "nowcast", urgent=True) as warehouse:
        ingested = ingest(project, warehouse, keep_going=keep_going)
        record_fetch(warehouse, fetch_warnings, only=_OF_MEASUREMENTS)
        at = (at or clock.now()).astimezone(UTC).replace(microsecond=0)
        by_farm = [_of_farm(warehouse.db, farm, settings.nowcast, at) for farm in farms]
        rows = pl.concat(by_farm, how="diagonal_relaxed")
        if (rows["method"] == "unknown").all():
            warehouse.publish()
            raise WindcoreError(
                f"At {at.astimezone(settings.calendar.zone):%Y-%m-%d %H:%M} no farm has recent "
                "measurements or a day-ahead forecast. Load newer files, or give a past --at."
            )
        with warehouse.step() as db:
            nowcasts.save_nowcast(db, at, rows, _gaps(db, settings, by_farm))
        warehouse.publish()
    used = rows.select("farm", "method").unique(maintain_order=True).rows()
    notes = [f"{name} {_FALLBACKS[method]}" for name, method in used if method in _FALLBACKS]
    notes += [f"set aside {why}" for why in ingested.set_aside]
    notes += [problem.message for problem in keep_in_step(project, in_a_hurry=True)]
    return IssuedNowcast(at, notes + fetch_warnings)


def _of_farm(db: Connection, farm: Farm, rules: Nowcast, at: datetime) -> pl.DataFrame:
    start, end = at - (rules.history_days + 2) * DAY, at + DAY
    rows = {table: no_rows(table, db) for table in ("weather", "mast")}
    rows |= {t: read(db, t, farm.id, start, end, at) for t in FARM_TABLES if t not in rows}
    rows["forecasts"] = nowcasts.issued_forecasts(db, farm.id, start, at)
    today = at.astimezone(farm.calendar.zone).date()
    nowcast = farm_nowcast(farm, rules, today, int(at.timestamp()), rows)
    return nowcast.with_columns(farm=pl.lit(farm.id))


def _gaps(db: Connection, settings: Settings, by_farm: list[pl.DataFrame]) -> pl.DataFrame:
    starts_at, ends_at = by_farm[0]["starts_at"], by_farm[0]["ends_at"]
    periods = Grid(np.append(seconds(starts_at), seconds(ends_at)[-1]))
    purchases = nowcasts.purchases_out(db, starts_at[0], ends_at[-1])
    # With no clock: by default a trade counts as known only after its period.
    held = {t: read(db, t, PORTFOLIO, starts_at[0], ends_at[-1], None) for t in ("trades", *DEALS)}
    wind_kw = np.sum([floats(rows["power_kw"]) for rows in by_farm], axis=0)
    has_demand = settings.has_source("demand") or settings.has_source("demand_forecast")
    demand_mwh = energy_on(periods, purchases, "demand_mwh")
    traded_mwh = deals.day_ahead(periods, held["trades"], held[FILLS]).total_mwh
    bought_mwh = (
        deals.contracted(periods, held[CONTRACTS], deals.PeakHours.of(settings)).total_mwh
        + first_known(traded_mwh, energy_on(periods, purchases, "buy_mwh"))
        + deals.intraday(periods, held[FILLS]).total_mwh
    )
    columns = {
        **periods.columns(),
        "wind_mwh": wind_kw * periods.hours / 1000,
        "demand_mwh": first_known(demand_mwh, np.nan if has_demand else 0.0),
        "generation_mwh": energy_on(periods, purchases, "generation_mwh"),
        "bought_mwh": bought_mwh,
    }
    return pl.DataFrame(columns)
