"""After a night's work, deletes what `[retention]` no longer keeps."""

from collections.abc import Sequence

from prefect import get_run_logger

from windcore.operations.progress import tell
from windcore.operations.project import Project
from windcore.operations.retention import apply_retention, record_failures

from .alerts import notify, send
from .outcome import Result
from .prefect_records import drop_old_runs


def tidy_up(project: Project, results: Sequence[Result]) -> None:
    """Call it last, without the writer's lock. A failure is told, and fails no run."""
    if all(result.part == "morning" for result in results):
        return
    failures = apply_retention(project, drop_old_runs)
    for problem in failures:
        get_run_logger().warning("%s", problem.message)
        tell(f"Warning: {problem.message}")
    try:
        record_failures(project.folder, failures)
    except Exception:  # the disk may be full, and people must hear all the more
        send(project, failures)
    else:
        if failures:
            notify(project, is_daily=False)
