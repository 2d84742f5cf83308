"""A run: a project that is open for writing, and all that follows once it is closed."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from datetime import date
from pathlib import Path
from typing import Any

from prefect import get_run_logger
from prefect.runtime import flow_run
from prefect.task_runners import ThreadPoolTaskRunner

from windcore.core.errors import InputError
from windcore.core.problems import Problem
from windcore.operations.exports.database import is_unfinished, keep_in_step
from windcore.operations.progress import tell
from windcore.operations.project import Project
from windcore.operations.report import write_report
from windcore.store.warehouse import Warehouse, open_warehouse

from .alerts import notify, notify_of_broken_settings, send
from .cache import Cache
from .outcome import Result
from .prefect_records import tag_run
from .processes import open_processes, process_count
from .retention import tidy_up
from .workers import Workers

# Less work than this does not repay the start of other processes.
_FARM_DAYS_FOR_PROCESSES = 30


class Run:
    def __init__(
        self, project: Project, days: Sequence[date], warehouse: Warehouse, workers: Workers
    ) -> None:
        self.project, self.days, self.warehouse, self.workers = project, days, warehouse, workers
        # The day whose records list the open problems: a backfill's last.
        self.day = days[-1]
        self.cache = Cache(project.settings, warehouse)
        self.set_aside: list[str] = []
        self.results: list[Result] = []
        # A farm's last task then takes its earlier steps too, as recording each would cost more.
        self.is_large = len(project.settings.farm) >= _FARM_DAYS_FOR_PROCESSES


@contextmanager
def open_run(
    project: Project, days: Sequence[date], *, urgent: bool = False, is_daily: bool = True
) -> Iterator[Run]:
    """Hold the warehouse; then copy to databases, write the report and tell who should know."""
    name = flow_run.get_name() or ""
    try:
        with (
            open_warehouse(project.folder, tell, name, urgent=urgent) as warehouse,
            _workers(project, days) as workers,
        ):
            run = Run(project, days, warehouse, workers)
            with warehouse.giving_way(then=run.cache.take_stock):
                yield run
    except Exception as error:
        tag_run()
        notify(project, error=error)
        raise
    behind = _copy_to_databases(project, in_a_hurry=urgent)
    if urgent:
        _write_report(run)
    notify(project, run.results, is_daily=is_daily)
    # `windcore run` may be all that a project ever runs, so its night finishes a long copy.
    has_night = any(result.part != "morning" for result in run.results)
    if urgent and has_night and any(map(is_unfinished, behind)):
        _copy_to_databases(project, in_a_hurry=False)
        _write_report(run)
        notify(project, is_daily=False)
    tidy_up(project, run.results)


def _copy_to_databases(project: Project, *, in_a_hurry: bool) -> list[Problem]:
    behind = keep_in_step(project, in_a_hurry=in_a_hurry)
    for problem in behind:
        get_run_logger().warning("%s", problem.message)
        tell(f"Warning: {problem.message}")
    # The run's alert has only what is stored, and a busy writer can prevent that.
    send(project, [problem for problem in behind if problem.id is None])
    return behind


def _write_report(run: Run) -> None:
    try:
        write_report(run.project, run.day)
    except Exception as error:  # the purchase is out, and must not be taken for failed
        tell(f"Warning: the report was not written ({error}). `windcore report` tries again.")


def open_day(folder: str, day: date | None, *, urgent: bool = False) -> AbstractContextManager[Run]:
    project = load_project(folder)
    return open_run(project, [day or _scheduled_day(project)], urgent=urgent)


def load_project(folder: str) -> Project:
    """Settings can be broken long after the scheduler started, so that is reported too."""
    try:
        return Project.load(folder)
    except InputError as error:
        notify_of_broken_settings(Path(folder), error)
        raise


def _scheduled_day(project: Project) -> date:
    """Take the day from the schedule, since a run may start early or late."""
    scheduled = flow_run.get_scheduled_start_time().astimezone(project.settings.calendar.zone)
    return date.fromisoformat(scheduled.date().isoformat())


def _workers(project: Project, days: Sequence[date]) -> AbstractContextManager[Workers]:
    if (address := project.settings.compute.dask_address) is None:
        is_long = len(days) * len(project.settings.farm) >= _FARM_DAYS_FOR_PROCESSES
        return open_processes() if is_long and process_count() > 1 else nullcontext(Workers())
    from .cluster import open_cluster  # Dask is slow to import

    return open_cluster(address)


def _run_name() -> str:
    """Name a run after its day, which a scheduled run is not given."""
    name, given = str(flow_run.get_flow_name()), flow_run.get_parameters()
    try:
        return f"{name} {given.get('day') or _scheduled_day(Project.load(given['project']))}"
    except InputError:  # the run itself reports it
        return name


# Tasks start in their order, so this keeps about eight farms' data in memory at a time.
DAILY_FLOW: dict[str, Any] = {
    "flow_run_name": _run_name,
    "task_runner": ThreadPoolTaskRunner(max_workers=48),
}
