"""The Prefect flows. Each takes a project's folder, and publishes the warehouse as it ends."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from datetime import date
from pathlib import Path

from prefect import flow
from prefect.runtime import flow_run

from windcore.core.calendar import days_between
from windcore.core.errors import InputError, WindcoreError
from windcore.operations.ingest.fetch import fetch, record_fetch
from windcore.operations.ingest.load import ingest
from windcore.operations.progress import tell, track
from windcore.operations.project import Project
from windcore.operations.report import write_report
from windcore.store.warehouse import open_warehouse

from .runtime.alerts import alerting_once_a_day, notify, notify_of_broken_settings
from .runtime.prefect_setup import make_prefect_home
from .runtime.run_summary import attach_summary
from .runtime.session import Result, Session
from .runtime.workers import Workers

make_prefect_home()  # users' own deployments come here without the command line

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
    folder: str,
    days: Sequence[date],
    keep_going: bool,
    fetch_warnings: list[str] | None = None,
    *,
    urgent: bool = False,
    is_daily: bool = True,
) -> Iterator[Session]:
    """Fetch, ingest and open a session; then publish, report, and tell whoever should know.

    A caller that has fetched already gives its warnings. Only a daily run reports fallbacks.
    """
    if (shared := _open_session.get()) is not None:
        yield shared
        return
    project = _load(folder)
    try:
        if fetch_warnings is None:
            fetch_warnings = fetch(project, days)
        with (
            open_warehouse(project.folder, tell, flow_run.get_name() or "", urgent=urgent) as db,
            _workers(project) as workers,
        ):
            ingested = ingest(project, db, keep_going=keep_going)
            record_fetch(db, fetch_warnings)
            session = Session(project, db, workers, days[-1])
            session.set_aside = [f"set aside {why}" for why in ingested.set_aside]
            token = _open_session.set(session)
            try:
                yield session
            finally:
                _open_session.reset(token)
            session.finish()
    except Exception as error:
        notify(project, error=error)
        raise
    attach_summary(session.results)
    for day in days if urgent else ():
        _write_report(project, day)
    notify(project, session.results, is_daily=is_daily)


def _load(folder: str) -> Project:
    """Settings can be broken long after the scheduler started, so that is reported too."""
    try:
        return Project.load(folder)
    except InputError as error:
        notify_of_broken_settings(Path(folder), error)
        raise


def _write_report(project: Project, day: date) -> None:
    try:
        write_report(project, day)
    except Exception as error:  # the purchase is out, and must not be taken for failed
        tell(f"Warning: the report was not written ({error}). `windcore report` tries again.")


def _workers(project: Project) -> AbstractContextManager[Workers]:
    if (address := project.settings.compute.dask_address) is None:
        return nullcontext(Workers())
    from .runtime.cluster import open_cluster  # Dask is slow to import

    return open_cluster(address)


def _run_name() -> str:
    """Name a run after its day, which a scheduled run is not given."""
    name, given = str(flow_run.get_flow_name()), flow_run.get_parameters()
    try:
        return f"{name} {_day_of_run(given['project'], given.get('day'), Project.load)}"
    except InputError:  # the run itself reports it
        return name


def _day_of_run(folder: str, day: date | None, load: Callable[[str], Project] = _load) -> date:
    """Take the day from the schedule, since a run may start early or late."""
    if day is not None:
        return day
    scheduled = flow_run.get_scheduled_start_time()
    zone = load(folder).settings.calendar.zone
    return date.fromisoformat(scheduled.astimezone(zone).date().isoformat())


def _checked(results: list[Result]) -> list[Result]:
    if any(result.status == "failed" for result in results):
        raise RunFailed(results)
    return results


@flow(name="nightly", flow_run_name=_run_name)
def nightly(project: str, day: date | None = None, keep_going: bool = True) -> list[Result]:
    """Do the night's work for the day before `day`, then redo what late data has touched."""
    day = _day_of_run(project, day)
    with _session(project, [day], keep_going) as session:
        results = [session.work("nightly", day)]
        if stale := session.stale_nights():
            session.publish()  # today's results need not wait for the past
        for stale_day, farms in track(list(stale.items()), "Revising earlier days"):
            results.append(session.work("nightly", stale_day, in_bulk=True, farms=farms))
        session.mark_caught_up()
    return _checked(results)


@flow(name="morning", flow_run_name=_run_name)
def morning(project: str, day: date | None = None, keep_going: bool = True) -> list[Result]:
    """Issue the forecast and the purchase for the day after `day`."""
    day = _day_of_run(project, day)
    with _session(project, [day], keep_going, urgent=True) as session:
        results = [session.work("morning", day)]
        session.end_urgency()
    return _checked(results)


@flow(name="run", flow_run_name=_run_name)
def run(
    project: str,
    day: date | None = None,
    keep_going: bool = False,
    fetch_warnings: list[str] | None = None,
) -> list[Result]:
    """Do one whole day. The morning goes first: it has a deadline, and needs no night."""
    results: list[Result] = []
    day = _day_of_run(project, day)
    with _session(project, [day], keep_going, fetch_warnings, urgent=True):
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
    farms: list[str] | None = None,
) -> list[Result]:
    """Run each day from `first` to `last`, skipping those that are up to date."""
    if last < first:
        raise InputError(f"The backfill ends on {last}, before its start on {first}. Swap them.")
    _load(project).check_farms(farms or ())
    days = days_between(first, last)
    with _session(project, days, keep_going, fetch_warnings, is_daily=False) as session:
        for day in track(days, "Backfilling"):
            for part in ("morning", "nightly"):
                session.work(part, day, in_bulk=True, force=force, farms=farms or ())
            session.publish(only_if_overdue=True)
        for day in () if farms else session.nights_on_other_periods():
            session.work("nightly", day, in_bulk=True)
        session.mark_caught_up()
    return _checked(session.results)


@flow(name="nowcast", flow_run_name="nowcast")
def nowcast(project: str, keep_going: bool = True) -> list[Result]:
    """Forecast the next six hours, and the gap to what was bought."""
    from windcore.operations.nowcast import issue_nowcast  # Numba is slow to import

    loaded = Project.load(project)
    with alerting_once_a_day(loaded, "nowcast"):
        issued = issue_nowcast(loaded, keep_going=keep_going)
    day = issued.at.astimezone(loaded.settings.calendar.zone).date()
    results = [Result("nowcast", day, "degraded" if issued.notes else "ok", tuple(issued.notes))]
    attach_summary(results)
    notify(loaded, is_daily=False)
    return results
