"""Issues a month's statement: records it, writes its files and says what it still lacks."""

import shlex
from calendar import monthrange
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import polars as pl

from windcore.core import clock
from windcore.core.calendar import DAY, days_between
from windcore.core.errors import InputError
from windcore.operations.exports.database import keep_in_step
from windcore.operations.progress import tell
from windcore.operations.project import Project
from windcore.operations.statements.files import file_stem, write_files
from windcore.operations.statements.freshness import still_to_work
from windcore.operations.statements.sheets import statement_sheets
from windcore.store import statements
from windcore.store.connection import Connection
from windcore.store.warehouse import open_warehouse


@dataclass(frozen=True)
class Issued:
    revision: int
    is_new: bool
    # By title, as in the workbook.
    sheets: dict[str, pl.DataFrame]
    warnings: list[str]
    paths: list[Path]


def issue_statement(
    project: Project, month: date, only_farm: str | None, *, itemise: bool = False
) -> Issued:
    calendar = project.settings.calendar
    if month > calendar.today():
        raise InputError(f"{month:%Y-%m} has not begun. Give an earlier --month.")
    project.check_farms([] if only_farm is None else [only_farm])
    farms = [farm for farm in project.settings.farm if only_farm in (None, farm.id)]
    ids = [farm.id for farm in farms]
    with open_warehouse(project.folder, tell) as warehouse:
        with warehouse.step() as db:
            is_new = statements.save_statement(db, month, farms, clock.now(), itemise=itemise)
            views = statements.current_rows(db, month, ids)
            # Not stored: a month that is completed with the same figures needs no new revision.
            warnings, marks = _unfinished(db, project, month, ids)
        warehouse.publish()
        warnings += _to_read(views)
        revision = max(views["statement_revisions"]["revision"])
        sheets = statement_sheets(views, marks, calendar.timezone, project.settings.market.currency)
        # Still under the lock, so that two statements cannot mix their files.
        stem = project.folder / "out" / file_stem(month, only_farm)
        paths = write_files(stem, revision, sheets, warnings)
    warnings += [problem.message for problem in keep_in_step(project, in_a_hurry=True)]
    return Issued(revision, is_new, sheets, warnings, paths)


def _to_read(views: dict[str, pl.DataFrame]) -> list[str]:
    """Say what the issuer should know of the revision's own content."""
    plain = views["statement_revisions"].filter(~pl.col("is_itemised"), pl.col("events") > 0)
    warnings = [
        f"Farm {farm}: revision {revision} was issued without its intervals, orders and method "
        "errors, and stays so. Add --itemise for a new revision that has them."
        for farm, revision in plain.select("farm", "revision").rows()
    ]
    if remarked := views["statement_history"]["remarks"].count():
        warnings.append(f"{remarked} event(s) have remarks: read them before invoicing.")
    return warnings


def _unfinished(
    db: Connection, project: Project, month: date, farms: list[str]
) -> tuple[list[str], dict[str, str]]:
    """Find the days whose figures are missing or out of date.

    Return warnings for whoever issues the statement, and each partial farm's mark for its rows.
    """
    month_end = month.replace(day=monthrange(month.year, month.month)[1])
    last = min(month_end, project.settings.calendar.today() - DAY)
    not_over = [] if last == month_end else [f"{month:%Y-%m} is not over yet"]
    warnings, marks = [f"{reason}." for reason in not_over], {}
    elsewhere = "" if project.folder == Path() else f" -p {shlex.quote(str(project.folder))}"
    for farm in farms:
        done = statements.days_run(db, month, farm)
        changed = statements.days_changed(db, farm, month, last) & done
        reasons = list(not_over)
        unworked = still_to_work(db, project.settings, farm, changed)
        for days, trouble in (
            (set(days_between(month, last)) - done, "have not been run"),
            (unworked, "have orders or measurements that are loaded but not yet worked"),
        ):
            if days:
                reasons.append(f"{len(days)} of {month_end.day} days {trouble}")
                # A day's losses are worked out by the run of the day after.
                warnings.append(
                    f"Farm {farm}: {len(days)} day(s) from {min(days)} to {max(days)} {trouble}. "
                    f"Run: windcore backfill --from {min(days) + DAY} --to {max(days) + DAY}"
                    f"{elsewhere}"
                )
        if reasons:
            marks[farm] = f"partial: {'; '.join(reasons)}"
    return warnings, marks
