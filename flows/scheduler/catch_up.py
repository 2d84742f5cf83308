"""What to run after downtime, worked out from the runs that the warehouse has on record."""

from collections.abc import Set
from datetime import date, datetime
from pathlib import Path

from windcore.core.calendar import DAY, days_between
from windcore.core.files import PUBLISHED
from windcore.settings.model import Settings
from windcore.store.published import open_published
from windcore.store.purchase_files import purchase_path

Work = tuple[str, dict[str, date]]  # a flow and its parameters


def work_done(folder: Path, today: date) -> set[tuple[str, date]]:
    """List the nights and mornings that have run without failing."""
    if not (folder / PUBLISHED).exists():
        return set()
    with open_published(folder) as db:
        done = set(db.execute("SELECT flow, day FROM runs WHERE status <> 'failed'").fetchall())
    if not purchase_path(folder, today + DAY).exists():
        done.discard(("morning", today))
    return done


def missed_work(settings: Settings, done: Set[tuple[str, date]], now: datetime) -> list[Work]:
    """List what should have run by `now` and has not, the most urgent first."""
    calendar = settings.calendar
    today = now.astimezone(calendar.zone).date()
    work = []
    if now.timestamp() >= calendar.cutoff_s(today) and ("morning", today) not in done:
        work.append(("morning", {"day": today}))
    # Gaps count, not just the days since the latest run: a catch-up may itself be cut short.
    first_run = min((day for _, day in done), default=today)
    earliest = max(first_run, today - settings.schedule.catch_up_days * DAY)
    missed = [
        day
        for day in days_between(earliest, today - DAY)
        if not {("morning", day), ("nightly", day)} <= done
    ]
    if missed:
        work.append(("backfill", {"first": missed[0], "last": missed[-1]}))
    night = datetime.combine(today, settings.schedule.nightly_time, calendar.zone)
    if now.timestamp() >= night.timestamp() and ("nightly", today) not in done:
        work.append(("nightly", {"day": today}))
    return work
