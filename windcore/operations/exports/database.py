"""Keeps each database export in step with what is published. One that fails stops nothing."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from threading import Lock

from windcore.core.files import PUBLISHED
from windcore.core.problems import Problem
from windcore.operations.progress import tell
from windcore.operations.project import Project
from windcore.settings.exports import Export
from windcore.sources.remote.watch import LONGEST_S, Call, Calls, Watch, driver
from windcore.store import problems
from windcore.store.connection import Connection
from windcore.store.project_id import give_project_id, project_id
from windcore.store.published import open_published
from windcore.store.warehouse import open_warehouse

_CHECK = "database export"
_UNFINISHED = " (unfinished)"
# A little over the default timeout_seconds, so that a server that hangs is told as such.
HURRIED_S = 25.0
_HURRIED_LOCK_S = 8.0
_TRIAL_S = 60.0
_MAX_ROUNDS = 3


def keep_in_step(project: Project, *, in_a_hurry: bool = False) -> list[Problem]:
    """Copy what is published to each database. Store, publish and return the failures.

    Call it without the writer's lock. It never raises. A problem that could not be stored has
    no `id`.
    """
    exports, folder = _to_databases(project), project.folder
    if not exports or not (folder / PUBLISHED).is_file():
        return []
    failures: list[Problem] = []
    limit_s = HURRIED_S if in_a_hurry else LONGEST_S
    deadline_s = time.monotonic() + limit_s
    try:
        with open_published(folder) as db:
            has_id = project_id(db) is not None
        if not has_id and (fault := _write(folder, give_project_id, in_a_hurry)):
            return [_problem(export, fault) for export in exports]
        # What is published meanwhile, be it only that a problem is mended, goes in another round.
        for _ in range(_MAX_ROUNDS):
            version, started_s = _version(folder), time.monotonic()
            calls = [_call(folder, export, is_trial=False) for export in exports]
            ended = list(zip(exports, Calls(calls, round(limit_s, 1)).outcomes(), strict=True))
            limit_s = deadline_s - time.monotonic()
            for export, outcome in ended:
                if outcome.troubles:
                    is_cut_short = limit_s < 0.1 and not outcome.is_unreachable
                    failures.append(_problem(export, " ".join(outcome.troubles), is_cut_short))
            failures = _recorded(folder, failures, in_a_hurry)
            exports = [export for export, outcome in ended if not outcome.troubles]
            limit_s = deadline_s - time.monotonic()
            if not exports or version == _version(folder) or limit_s < time.monotonic() - started_s:
                break
    except Exception as error:  # the command's own work is done, and must not be taken for failed
        return failures or [_problem(export, f"{error}") for export in exports]
    return failures


def is_unfinished(problem: Problem) -> bool:
    """Tell whether a sync only ran out of time."""
    return problem.subject.endswith(_UNFINISHED)


def try_export(project: Project, export: Export) -> list[str]:
    """Say what would stop a database export, and how to mend it. Nothing is stored."""
    [outcome] = Calls([_call(project.folder, export, is_trial=True)], _TRIAL_S).outcomes()
    return outcome.troubles


def forget_if_unused(project: Project, db: Connection) -> None:
    """Once the last such export is removed, no sync comes to mend its problem."""
    if not _to_databases(project):
        problems.record_findings(db, _CHECK, [])


def _to_databases(project: Project) -> list[Export]:
    return [export for export in project.settings.export if export.format == "sql"]


def _call(folder: Path, export: Export, *, is_trial: bool) -> Call:
    def work(watch: Watch) -> list[str]:
        driver("psycopg", "postgres")
        from windcore.store.postgres.sync import sync, trial  # slow to import

        return (trial if is_trial else sync)(folder, export, watch)

    return Call(work, str(export.url_env), export.timeout_seconds, export.retries)


def _problem(export: Export, cause: str, is_cut_short: bool = False) -> Problem:
    target = f"PostgreSQL at {export.url_env}"
    if export.schema:
        target += f", schema {export.schema},"
    return Problem(
        kind="export",
        message=f"{target} was not brought up to date: {cause} "
        "The next run or `windcore ingest` catches up.",
        subject=target + _UNFINISHED * is_cut_short,
    )


def _version(folder: Path) -> tuple[int, int]:
    found = (folder / PUBLISHED).stat()
    return found.st_ino, found.st_mtime_ns


def _recorded(folder: Path, failures: Sequence[Problem], in_a_hurry: bool) -> list[Problem]:
    with open_published(folder) as db:
        is_known = problems.are_recorded(db, _CHECK, failures)
    record = partial(problems.record_findings, check=_CHECK, problems=failures)
    if not is_known and (fault := _write(folder, record, in_a_hurry)):
        tell(f"Warning: how the export to PostgreSQL went was not stored: {fault}")
    with open_published(folder) as db:
        stored = {problem.identity: problem.id for problem in problems.found_by(db, _CHECK)}
    return [each.model_copy(update={"id": stored.get(each.identity)}) for each in failures]


def _write(folder: Path, change: Callable[[Connection], None], in_a_hurry: bool) -> str | None:
    """Make and publish a change, or say why not. In a hurry, another writer is not waited out."""
    begun, faults = Lock(), ["another run was writing to the warehouse."]

    def work(watch: Watch) -> list[str]:
        with open_warehouse(folder, tell, _CHECK, urgent=in_a_hurry) as warehouse, begun:
            watch.alive()
            with warehouse.step() as db:
                change(db)
            warehouse.publish()
            faults.clear()
        return []

    wait_s = _HURRIED_LOCK_S if in_a_hurry else LONGEST_S
    [outcome] = Calls([Call(work, _CHECK, wait_s, retries=0)]).outcomes()
    with begun:  # a large warehouse takes its time to publish
        if not faults:
            return None
    return faults[0] if outcome.is_unreachable else outcome.failure
