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
from windcore.operations.progress import tell
from windcore.operations.project import Project
from windcore.operations.statements.files import file_stem, write_files
from windcore.operations.statements.freshness import still_to_work
from windcore.store import statements
from windcore.store.connection import Connection
from windcore.store.warehouse import open_warehouse


@dataclass(frozen=True)
class Issued:
    revision: int
    is_new: bool
    totals: pl.DataFrame
    warnings: list[str]
    paths: list[Path]


def issue_statement(project: Project, month: date, only_farm: str | None) -> Issued:
    calendar = project.settings.calendar
    if month > calendar.today():
        raise InputError(f"{month:%Y-%m} has not begun. Give an earlier --month.")
    tariffs_eur_mwh = {farm.id: farm.tariff_eur_mwh for farm in project.settings.farm}
    if only_farm is not None:
        project.check_farms([only_farm])
        tariffs_eur_mwh = {only_farm: tariffs_eur_mwh[only_farm]}
    farms = list(tariffs_eur_mwh)
    with open_warehouse(project.folder, tell) as warehouse:
        with warehouse.step() as db:
            is_new = statements.save_statement(db, month, tariffs_eur_mwh, clock.now())
            lines = statements.current_lines(db, month, farms)
            totals = statements.current_totals(db, month, farms)
            warnings, marks = _unfinished(db, project, month, farms)
        warehouse.publish()
        if remarked := lines["remarks"].count():
            warnings.append(f"{remarked} event(s) have remarks: read them before invoicing.")
        revision = max(totals["revision"])
        # Not stored: a month that is completed with the same figures needs no new revision.
        partial = pl.Series(map(marks.get, totals["farm"]), dtype=pl.String)
        totals = totals.with_columns(partial=partial)
        local = _marked(lines, totals).with_columns(
            pl.col(pl.Datetime)
            .dt.convert_time_zone(calendar.timezone)
            .dt.to_string("%Y-%m-%dT%H:%M:%S%:z")
        )
        # Still under the lock, so that two statements cannot mix their files.
        stem = project.folder / "out" / file_stem(month, only_farm)
        paths = write_files(stem, revision, local, totals, warnings)
    return Issued(revision, is_new, totals, warnings, paths)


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


def _marked(lines: pl.DataFrame, totals: pl.DataFrame) -> pl.DataFrame:
    """Add each farm's `partial`. A partial farm with no events gets a row with no figures.

    Without that row, its month would read as one in which nothing is owed.
    """
    eventless = totals.drop_nulls("partial").join(lines, on="farm", how="anti")
    rows = pl.concat([lines, eventless.select("farm", "revision")], how="diagonal_relaxed")
    marks = totals.select("farm", "partial")
    return rows.join(marks, on="farm", maintain_order="left").sort("farm", maintain_order=True)
