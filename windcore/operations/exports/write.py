"""Writes a day's exports. One that fails is a problem, and stops nothing."""

from datetime import date
from pathlib import Path

from windcore.core.errors import WindcoreError
from windcore.core.files import write_whole
from windcore.core.problems import Problem
from windcore.operations.exports.database import forget_if_unused
from windcore.operations.exports.exchange_csv import exchange_csv
from windcore.operations.exports.schedule_xml import schedule_xml
from windcore.operations.project import Project
from windcore.settings.exports import Export
from windcore.store.connection import Connection
from windcore.store.current_purchase import CurrentPurchase, current_purchase
from windcore.store.problems import record_findings


def write_exports(project: Project, db: Connection, day: date) -> list[Problem]:
    """Write each export of a delivery day's current revision. Record and return the failures.

    Call it in a step of its own, once the revision is committed.
    """
    exports, failures = [each for each in project.settings.export if each.path], []
    if exports and (purchase := current_purchase(db, day)):
        for export in exports:
            name = str(export.path).format(day=day, revision=purchase.revision)
            try:
                _write(project, export, purchase, name)
            except Exception as error:
                failures.append(_failure(purchase, name, error))
    record_findings(db, f"export {day}", failures)
    forget_if_unused(project, db)
    return failures


def _write(project: Project, export: Export, purchase: CurrentPurchase, name: str) -> None:
    if purchase.unknown_periods:  # the market would take a gap for zero
        raise WindcoreError(f"{purchase.unknown_periods} periods have no purchase")
    if export.format == "schedule_xml":
        content = schedule_xml(export, purchase)
    else:
        content = exchange_csv(export, purchase, project.settings.calendar)
    path = project.folder / Path(name).expanduser()
    # Whatever watches the folder should not send the same revision twice.
    if not path.is_file() or path.read_bytes() != content:
        write_whole(path, content)


def _failure(purchase: CurrentPurchase, name: str, error: Exception) -> Problem:
    cause = str(error) if isinstance(error, WindcoreError | OSError) else repr(error)
    return Problem(
        kind="export",
        message=f"{name} was not written for revision {purchase.revision} ({cause}). Do not send "
        "an older file. Mend the cause: the next morning run or revision of that day writes it.",
        day=purchase.day,
        path=name,
        subject=f"{name} {purchase.revision}",
    )
