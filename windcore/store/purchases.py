"""Purchases and their revisions. One written ahead of its day, or by a person, is a record."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime

import polars as pl

from windcore.core.calendar import DAY, Calendar
from windcore.store.connection import Connection, frame, insert, records, scalar

_FORECAST_TABLES = ("forecasts", "reference_forecasts", "demand_forecasts")
_FORECAST_VALUES = ("farm", "starts_at", "mean_kw", "quantiles_kw")


@dataclass(frozen=True)
class Issue:
    """What a morning issues for one delivery day."""

    delivery_day: date
    purchase: pl.DataFrame
    # The wind forecasts that it rests on, each with its `farm`. Those already stored may be absent.
    forecasts: Sequence[pl.DataFrame]
    farms: list[str]
    # Which of demand and generation the portfolio has.
    volumes: list[str]


@dataclass(frozen=True)
class Revision:
    revision: int
    written_at: datetime
    ahead_of_day: bool
    went_out: bool
    farms: list[str]
    volumes: list[str]
    # A person's override has the revision that it changed, the reason and the author.
    based_on: int | None
    reason: str | None
    author: str | None
    # The morning's revision whose forecasts it rests on: itself, unless it is an override.
    model_revision: int
    submitted_at: datetime | None
    submitted_by: str | None
    # Whether it is in the trader's file: the last that a person made or marked, else the latest.
    is_current: bool
    is_record: bool

    @property
    def state(self) -> str:
        out = "submitted" if self.submitted_at else "went out" if self.went_out else ""
        return ", ".join(filter(None, ("current" if self.is_current else "", out)))


def revisions(db: Connection, day: date) -> list[Revision]:
    # The view takes ten times as long to plan, and a backfill mostly asks of days with none.
    if not scalar(db, "SELECT count(*) FROM store.purchase_revisions WHERE day = ?", day):
        return []
    query = "SELECT * EXCLUDE (day) FROM store.revisions WHERE day = ? ORDER BY revision"
    return [Revision(**row) for row in records(db, query, day)]


def current_revision(db: Connection, day: date) -> Revision | None:
    return next((revision for revision in revisions(db, day) if revision.is_current), None)


def is_record(db: Connection, day: date) -> bool:
    return any(revision.is_record for revision in revisions(db, day))


def last_record_before(db: Connection, day: date) -> date | None:
    query = "SELECT max(day) FROM store.purchase_revisions WHERE ahead_of_day AND day < ?"
    found: date | None = scalar(db, query, day)
    return found


def purchase_rows(db: Connection, day: date, revision: int) -> pl.DataFrame:
    return frame(
        db,
        "SELECT * EXCLUDE (day, revision) FROM store.purchases "
        "WHERE day = ? AND revision = ? ORDER BY starts_at",
        [day, revision],
    )


def closing_mw(db: Connection, day: date) -> float:
    """Return the power bought in a day's last period by the purchase that went out, or NaN."""
    found: float | None = scalar(
        db,
        "SELECT arg_max_null(buy_mwh * 3600 / epoch(ends_at - starts_at), starts_at) "
        "FROM store.purchases JOIN store.revisions USING (day, revision) "
        "WHERE went_out AND is_record AND day = ?",
        day,
    )
    return math.nan if found is None else found


def period_minutes(db: Connection, day: date) -> int | None:
    """Return the length of the periods on which a day is settled, if it has a purchase."""
    minutes: int | None = scalar(
        db,
        "SELECT (max(epoch(ends_at - starts_at)) / 60)::INTEGER FROM store.purchases "
        "JOIN store.purchase_revisions USING (day, revision) WHERE went_out AND day = ?",
        day,
    )
    return minutes


def days_accounted_on_other_periods(db: Connection) -> set[date]:
    """List the days whose purchase has been backfilled with new periods since their night."""
    lengths = "max(epoch(ends_at - starts_at)) AS length_s"
    rows = db.execute(f"""
        SELECT day
        FROM (SELECT day, {lengths} FROM store.accounts GROUP BY day) AS a
        JOIN (
            SELECT delivery_day AS day, {lengths} FROM purchase_revisions WHERE went_out GROUP BY 1
        ) AS p USING (day)
        WHERE a.length_s <> p.length_s
    """)
    return {day for (day,) in rows.fetchall()}


def save_purchase(
    db: Connection, calendar: Calendar, morning: Issue, now: datetime, *, is_live: bool = False
) -> int | None:
    """Add a revision to a record, or replace a backtest. Return its number, if anything changed.

    Call it before the morning's forecasts are stored, since it keeps those that they replace.
    """
    day, earlier = morning.delivery_day, revisions(db, morning.delivery_day)
    mornings = [revision for revision in earlier if revision.based_on is None]
    is_decided = any(revision.based_on or revision.submitted_at for revision in earlier)
    if earlier and _repeats(db, morning, mornings[-1]):
        # The run day's own morning counts, even if one made days early came to the same.
        run_day_s = calendar.start_s(day - DAY)
        is_own = is_live and earlier[-1].written_at.timestamp() < run_day_s <= now.timestamp()
        if is_decided or not is_own:
            return None
    if any(revision.is_record for revision in earlier):
        _retire_forecasts(db, day, mornings[-1].revision)
    elif earlier:
        for table in ("purchases", "purchase_revisions"):
            db.execute(f"DELETE FROM store.{table} WHERE day = ?", [day])
        earlier = []
    is_ahead = is_live or now.timestamp() < calendar.start_s(day)
    number = add_revision(db, morning, earlier, now, is_ahead=is_ahead)
    if not earlier or (not is_decided and takes_over(calendar, day, earlier, now)):
        set_went_out(db, day, number)
    return number


def add_revision(
    db: Connection, issue: Issue, earlier: Sequence[Revision], now: datetime, *, is_ahead: bool
) -> int:
    day, number = issue.delivery_day, len(earlier) + 1
    insert(db, "purchases", issue.purchase.with_columns(day=pl.lit(day), revision=number))
    db.execute(
        "INSERT INTO store.purchase_revisions VALUES (?, ?, ?, ?, false, ?, ?)",
        [day, number, now, is_ahead, issue.farms, issue.volumes],
    )
    return number


def set_went_out(db: Connection, day: date, revision: int) -> None:
    query = "UPDATE store.purchase_revisions SET went_out = revision = ? WHERE day = ?"
    db.execute(query, [revision, day])


def takes_over(calendar: Calendar, day: date, earlier: list[Revision], now: datetime) -> bool:
    """What goes out is the run day's last by the issue time, else its first after that."""
    run_day = day - DAY
    is_first_of_run_day = earlier[-1].written_at.timestamp() < calendar.start_s(run_day)
    return is_first_of_run_day or now.timestamp() <= calendar.issue_s(run_day)


def _repeats(db: Connection, morning: Issue, last: Revision) -> bool:
    day, purchase = morning.delivery_day, morning.purchase.fill_nan(None)
    if (last.farms, last.volumes) != (morning.farms, morning.volumes):
        return False
    issued = purchase_rows(db, day, last.revision)
    if issued["contracted_mwh"].is_null().all():
        # An earlier release's purchase had no contracts and no band, which alone is no change.
        issued = issued.with_columns(contracted_mwh=0.0)
        purchase = purchase.drop("net_p10_mwh", "net_p90_mwh", strict=False)
    if issued["quality"].is_null().all():
        purchase = purchase.drop("quality", strict=False)
    if not issued.select(purchase.columns).equals(purchase):
        return False
    stored = frame(db, "FROM store.forecasts WHERE day = ? ORDER BY starts_at", [day])
    return all(
        stored.filter(farm=rows["farm"][0]).select(_FORECAST_VALUES).rows()
        == rows.select(_FORECAST_VALUES).rows()
        for rows in morning.forecasts
    )


def _retire_forecasts(db: Connection, day: date, revision: int) -> None:
    """Clear the day for a new revision, which may hold other farms."""
    for table in _FORECAST_TABLES:
        db.execute(
            f"INSERT INTO store.earlier_{table} BY NAME "
            f"SELECT *, ? AS revision FROM store.{table} WHERE day = ?",
            [revision, day],
        )
    for table in (*_FORECAST_TABLES, "applied_events", "forecast_adjustments"):
        db.execute(f"DELETE FROM store.{table} WHERE day = ?", [day])
    for table in ("jobs", "job_data"):
        names = "('wind_forecast', 'demand_forecast')"
        db.execute(f"DELETE FROM store.{table} WHERE day = ? AND name IN {names}", [day])
