"""How a project stands, from its settings and the published warehouse. It takes no lock."""

from collections.abc import Iterator
from datetime import date, datetime
from typing import Annotated

from pydantic import BaseModel, PlainSerializer

from windcore.core import clock
from windcore.core.calendar import DAY
from windcore.core.files import PUBLISHED
from windcore.core.kinds import PORTFOLIO
from windcore.core.problems import Problem
from windcore.operations.project import Project
from windcore.settings.model import Settings
from windcore.store import freshness
from windcore.store.connection import Connection
from windcore.store.problems import open_problems
from windcore.store.published import open_published

# Files are loaded twice a day, so even a sound source is a day old before each load. Schedules
# reach ahead, and are stale once they have run out. Events have no age: there may be none.
STALE_AFTER_HOURS = {
    "scada": 36.0,
    "mast": 36.0,
    "weather": 48.0,
    "power_forecast": 48.0,
    "meter": 72.0,
    "demand": 72.0,
    "trades": 72.0,
    "prices": 168.0,
    "demand_forecast": 1.0,
    "generation": 1.0,
}
_TABLES = {
    "prices": ("day_ahead_prices", "imbalance_prices"),
    "status": ("orders", "outages"),
    "trades": ("trades", "fills"),
}

Instant = Annotated[datetime, PlainSerializer(datetime.isoformat, when_used="json")]


class DuePurchase(BaseModel):
    delivery_day: date
    due_at: Instant
    overdue: bool
    revision: int | None = None
    written_at: Instant | None = None
    periods: int | None = None
    unknown_periods: int | None = None


class Freshness(BaseModel):
    """The sources of one kind and farm. The age is below zero when a schedule reaches ahead."""

    kind: str
    farm: str | None
    reanalysis: bool
    newest_at: Instant | None
    age_hours: float | None
    stale_after_hours: float | None
    stale: bool


class SetAsideFile(BaseModel):
    kind: str
    farm: str | None
    path: str
    reason: str
    set_aside_at: Instant


class Run(BaseModel):
    day: date
    status: str
    started_at: Instant
    finished_at: Instant
    notes: list[str]


class Fallback(BaseModel):
    delivery_day: date
    farm: str | None
    note: str


class Status(BaseModel):
    """`model_dump_json()` gives it as JSON. Instants are in the market's zone."""

    checked_at: Instant
    has_warehouse: bool
    purchase: DuePurchase
    last_morning: Run | None
    last_night: Run | None
    sources: list[Freshness]
    set_aside: list[SetAsideFile]
    fallbacks: list[Fallback]
    problems: list[Problem] = []


def read_status(project: Project, now: datetime | None = None) -> Status:
    now = now or clock.now()
    if not (project.folder / PUBLISHED).exists():
        return status_from(None, project.settings, now)
    with open_published(project.folder) as db:
        return status_from(db, project.settings, now)


def status_from(db: Connection | None, settings: Settings, now: datetime) -> Status:
    """Read the status through a connection from `open_published`. None stands for no warehouse."""
    checked_at = now.astimezone(settings.calendar.zone).replace(microsecond=0)
    today = checked_at.date()
    bought_for = db and freshness.last_delivery_day(db, today + DAY)
    status = Status.model_validate(
        {
            "checked_at": checked_at,
            "has_warehouse": db is not None,
            "purchase": due_purchase(db, settings, checked_at),
            "last_morning": db and freshness.last_run(db, "morning", today),
            "last_night": db and freshness.last_run(db, "nightly", today),
            "sources": list(_sources(db, settings, checked_at)),
            "set_aside": freshness.set_aside(db) if db else [],
            "fallbacks": freshness.fallbacks(db, bought_for) if db and bought_for else [],
        }
    )
    status.problems = list(_problems(status))
    if db is not None:
        status.problems += [*_failed_redos(db, status.last_night), *open_problems(db)]
    return status


def due_purchase(db: Connection | None, settings: Settings, now: datetime) -> DuePurchase:
    calendar, today = settings.calendar, now.date()
    issue_day = today if now.timestamp() >= calendar.issue_s(today) else today - DAY
    found = (freshness.current_purchase(db, issue_day + DAY) if db else None) or {}
    return DuePurchase(
        delivery_day=issue_day + DAY,
        due_at=datetime.fromtimestamp(calendar.issue_s(issue_day), calendar.zone),
        overdue=not found or found["unknown_periods"] > 0,
        **found,
    )


def _sources(db: Connection | None, settings: Settings, now: datetime) -> Iterator[Freshness]:
    groups: dict[tuple[str, bool], set[str]] = {}
    for source in settings.source:
        groups.setdefault((source.kind, source.reanalysis), set()).add(source.farm or PORTFOLIO)
    for (kind, reanalysis), farms in groups.items():
        limit_hours = None
        if kind in STALE_AFTER_HOURS and not reanalysis:
            limit_hours = settings.alerts.stale_after_hours.get(kind, STALE_AFTER_HOURS[kind])
        by_table = [
            freshness.newest_rows(db, table, farms, now, reanalysis=reanalysis) if db else {}
            for table in _TABLES.get(kind, (kind,))
        ]
        for farm in sorted(farms):
            # Fresh day-ahead prices must not hide that imbalance prices have stopped.
            pick = min if kind == "prices" else max
            newest_at = pick((found[farm] for found in by_table if farm in found), default=None)
            age_hours = (now.timestamp() - newest_at.timestamp()) / 3600 if newest_at else None
            yield Freshness(
                kind=kind,
                farm=farm or None,
                reanalysis=reanalysis,
                newest_at=newest_at,
                age_hours=None if age_hours is None else round(age_hours, 2),
                stale_after_hours=limit_hours,
                stale=limit_hours is not None and (age_hours is None or age_hours > limit_hours),
            )


def describe_age(hours: float) -> str:
    return f"{hours:.1f} h" if hours < 100 else f"{hours / 24:.0f} days"


def describe_purchase(purchase: DuePurchase) -> str:
    start = f"The purchase for {purchase.delivery_day}"
    if not purchase.overdue:
        written = f"revision {purchase.revision}, written {purchase.written_at:%Y-%m-%d %H:%M}"
        return f"{start} is there ({written})."
    lack = "there is none"
    if purchase.periods:
        lack = f"{purchase.unknown_periods} of its {purchase.periods} periods are unknown"
    return f"{start} is overdue: it was due at {purchase.due_at:%Y-%m-%d %H:%M}, and {lack}."


def describe_failure(part: str, day: date, notes: list[str]) -> str:
    return f"The {part} run of {day} failed: {'; '.join(notes) or 'see the view runs'}"


def _failed_redos(db: Connection, last_night: Run | None) -> Iterator[Problem]:
    for farm, days in freshness.failed_nights(db).items():
        if days := [day for day in days if last_night is None or day != last_night.day - DAY]:
            message = (
                f"The accounts of {farm or 'the portfolio'} failed on {len(days)} day(s) from "
                f"{days[0]} to {days[-1]}, so their rows are missing or out of date. Each night "
                "tries again: see the view runs."
            )
            yield Problem(kind="failed", message=message, farm=farm or None, day=days[0])


def _problems(status: Status) -> Iterator[Problem]:
    purchase, night = status.purchase, status.last_night
    if purchase.overdue:
        message = describe_purchase(purchase)
        yield Problem(kind="overdue", message=message, day=purchase.delivery_day)
    for part, run in (("morning", status.last_morning), ("nightly", night)):
        if run and run.status == "failed":
            message = describe_failure(part, run.day, run.notes)
            yield Problem(kind="failed", message=message, day=run.day)
    if night and night.day < status.checked_at.date() - DAY:
        message = f"No night has run since that of {night.day}."
        yield Problem(kind="missed_night", message=message, day=night.day + DAY)
    for used in status.fallbacks:
        message = f"Fallback for {used.delivery_day}, {used.farm or 'portfolio'}: {used.note}"
        yield Problem(kind="fallback", message=message, farm=used.farm, day=used.delivery_day)
    for source in status.sources:
        if source.stale:
            why = "it has no rows"
            if source.age_hours is not None:
                newest = "run" if source.kind in ("weather", "power_forecast") else "row"
                why = f"its newest {newest} is {describe_age(source.age_hours)} old"
            owner = source.farm or "the portfolio"
            message = f"The {source.kind} source of {owner} is stale: {why}."
            yield Problem(kind="stale", message=message, farm=source.farm, subject=source.kind)
    for file in status.set_aside:
        message = f"Set aside {file.path}: {file.reason}"
        yield Problem(kind="set_aside", message=message, farm=file.farm, path=file.path)
