"""Deletes the reports and logs that `[retention]` no longer keeps, and records what stops that."""

import re
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from pathlib import Path

from windcore.core import clock
from windcore.core.problems import Problem
from windcore.operations.logs import drop_old_faults, drop_old_server_logs, is_older
from windcore.operations.progress import tell
from windcore.operations.project import Project
from windcore.store import problems
from windcore.store.published import open_published
from windcore.store.warehouse import open_warehouse

_CHECK = "retention"
_REPORT_NAME = re.compile(r"report_(\d{4}-\d\d-\d\d)\.html")
_HEAD_BYTES = 4096
_MAX_REPORTS = 1000

# It deletes a project's things of one kind from before an instant.
Drop = Callable[[Path, datetime], None]


def apply_retention(project: Project, drop_old_runs: Drop) -> list[Problem]:
    """Return the failures. One kind's failure does not stop the others."""
    keep, failures = project.settings.retention, []
    kinds: list[tuple[str, int | None, Drop]] = [
        ("reports", keep.reports_days, drop_old_reports),
        ("entries of faults.log", keep.logs_days, drop_old_faults),
        ("logs of the Prefect server", keep.logs_days, drop_old_server_logs),
        ("runs in Prefect", keep.prefect_days, drop_old_runs),
    ]
    for what, days, drop in kinds:
        try:
            if days is not None:
                drop(project.folder, clock.now() - timedelta(days=days))
        except Exception as error:
            message = (
                f"Old {what} were not all deleted: {str(error) or type(error).__name__}. Check "
                "the rights to delete them, or change [retention]. The next night tries again."
            )
            failures.append(Problem(kind="retention", message=message, subject=f"old {what}"))
    return failures


def drop_old_reports(folder: Path, before: datetime) -> None:
    """A daily report goes once both its delivery day and its writing are that old."""
    faults, count = [], 0
    for path in sorted((folder / "out").glob("report_*.html")):
        try:
            if _is_old_report(path, before):
                path.unlink()
                count += 1
        except FileNotFoundError:  # another run was quicker
            pass
        except OSError as fault:  # one file must not keep all the later ones
            faults.append(fault)
        if count == _MAX_REPORTS:
            break
    if faults:
        raise faults[0]


def _is_old_report(path: Path, before: datetime) -> bool:
    name = _REPORT_NAME.fullmatch(path.name)
    if not (name and name[1] < str(before.date()) and is_older(path, before)):
        return False
    with path.open("rb") as page:  # only that day's report has this title, in every release
        return f" for {name[1]} · windcore</title>".encode() in page.read(_HEAD_BYTES)


def record_failures(folder: Path, failures: Sequence[Problem]) -> None:
    """Store and publish them, and mend those that have gone. Call it without the writer's lock."""
    with open_published(folder) as db:
        if problems.are_recorded(db, _CHECK, failures):
            return
    with open_warehouse(folder, tell, _CHECK) as warehouse:
        with warehouse.step() as db:
            problems.record_findings(db, _CHECK, failures)
        warehouse.publish()
