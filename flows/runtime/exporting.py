"""Writes a morning's exports, and keeps its record true to how they went."""

from dataclasses import replace

from windcore.core.calendar import DAY
from windcore.operations.exports import write_exports
from windcore.store import problems, results

from .outcome import Result
from .run import Run


def with_exports(run: Run, morning: Result) -> Result:
    """The morning is committed first, so that no file holds a revision that was never stored."""
    with run.warehouse.step() as db:
        before = {problem.message for problem in problems.open_problems(db)}
        failures = write_exports(run.project, db, morning.day + DAY)
        mended = before - {problem.message for problem in problems.open_problems(db)}
        kept = (note for note in morning.notes if note not in mended)
        notes = tuple(dict.fromkeys([*kept, *(failure.message for failure in failures)]))
        if notes == morning.notes:
            return morning
        status = "failed" if morning.status == "failed" else "degraded" if notes else "ok"
        results.amend_run(db, morning.part, morning.day, status, notes)
    return replace(morning, status=status, notes=notes)
