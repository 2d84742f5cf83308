"""The Prefect flows. Each takes a project's folder, and publishes the warehouse as it ends."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import date

from prefect import flow
from prefect.runtime import flow_run

from windcore.errors import InputError, WindcoreError
from windcore.market.calendar import days_between
from windcore.store.warehouse import open_warehouse

from .fetch import fetch
from .ingest import ingest
from .progress import tell, track
from .project import Project
from .session import Result, Session

# Lets `run` share its lock, its ingest and its one publishing with its subflows.
_open_session: ContextVar[Session | None] = ContextVar("session", default=None)


class RunFailed(WindcoreError):
    """Some part failed. All the rest has been stored and published."""

    def __init__(self, results: list[Result]) -> None:
        super().__init__(results)
        self.results = results

    def __str__(self) -> str:
        failed = [result for result in self.results if result.status == "failed"]
        first = failed[0]
        more = f" {len(failed) - 1} more failed: see the view `runs`." if len(failed) > 1 else ""
        return f"The {first.part} run of {first.day} failed: {'; '.join(first.notes)}.{more}"


@contextmanager
def _session(
    folder: str, days: Sequence[date], keep_going: bool, fetch_warnings: list[str] | None = None
) -> Iterator[Session]:
    """Fetch, ingest and open a session. A caller that has fetched already gives its warnings."""
    if (shared := _open_session.get()) is not None:
        yield shared
        return
    project = Project.load(folder)
    with open_warehouse(project.folder, tell) as warehouse:
        if fetch_warnings is None:
            fetch_warnings = fetch(project, days)
        ingested = ingest(project, warehouse, keep_going=keep_going)
        set_aside = [f"set aside {why}" for why in ingested.set_aside]
        session = Session(project, warehouse, fetch_warnings + set_aside)
        token = _open_session.set(session)
        try:
            yield session
        finally:
            _open_session.reset(token)
        session.publish()


def _day_of_run(folder: str, day: date | None) -> date:
    """Take the day from the schedule, since a run may start early or late."""
    if day is not None:
        return day
    scheduled = flow_run.get_scheduled_start_time()
    return date.fromisoformat(
        scheduled.astimezone(Project.load(folder).settings.calendar.zone).date().isoformat()
    )


def _checked(results: list[Result]) -> list[Result]:
    if any(result.status == "failed" for result in results):
        raise RunFailed(results)
    return results


@flow(name="nightly", flow_run_name="nightly {day}")
def nightly(project: str, day: date | None = None, keep_going: bool = True) -> list[Result]:
    """Do the night's work for the day before `day`, then redo what late data has touched."""
    day = _day_of_run(project, day)
    with _session(project, [day], keep_going) as session:
        results = [session.work("nightly", day)]
        for part, stale_day in track(session.stale_work(), "Revising earlier days"):
            results.append(session.work(part, stale_day, in_bulk=True))
        session.mark_caught_up()
    return _checked(results)


@flow(name="morning", flow_run_name="morning {day}")
def morning(project: str, day: date | None = None, keep_going: bool = True) -> list[Result]:
    """Issue the forecast and the purchase for the day after `day`."""
    day = _day_of_run(project, day)
    with _session(project, [day], keep_going) as session:
        results = [session.work("morning", day)]
    return _checked(results)


@flow(name="run", flow_run_name="run {day}")
def run(
    project: str,
    day: date | None = None,
    keep_going: bool = False,
    fetch_warnings: list[str] | None = None,
) -> list[Result]:
    """Do one whole day. The morning goes first: it has a deadline, and needs no night."""
    results: list[Result] = []
    day = _day_of_run(project, day)
    with _session(project, [day], keep_going, fetch_warnings):
        for part in track([morning, nightly], "Running"):
            try:
                results += part(project, day)
            except RunFailed as failure:
                results += failure.results
    return _checked(results)


@flow(name="backfill", flow_run_name="backfill {first} to {last}")
def backfill(
    project: str,
    first: date,
    last: date,
    force: bool = False,
    keep_going: bool = False,
    fetch_warnings: list[str] | None = None,
) -> list[Result]:
    """Run each day from `first` to `last`, skipping those that are up to date."""
    if last < first:
        raise InputError(f"The backfill ends on {last}, before its start on {first}. Swap them.")
    results = []
    days = days_between(first, last)
    with _session(project, days, keep_going, fetch_warnings) as session:
        for day in track(days, "Backfilling"):
            results.append(session.work("morning", day, in_bulk=True, force=force))
            results.append(session.work("nightly", day, in_bulk=True, force=force))
            session.publish(only_if_overdue=True)
    return _checked(results)
