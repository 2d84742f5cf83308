"""Stores an override or a submission, and rewrites the files that follow from it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from windcore.core import clock
from windcore.core.calendar import DAY
from windcore.core.errors import InputError
from windcore.operations.exports.database import keep_in_step
from windcore.operations.exports.write import write_exports
from windcore.operations.overrides import edited_file
from windcore.operations.overrides.history import History
from windcore.operations.overrides.spans import changed_mwh
from windcore.operations.progress import tell
from windcore.operations.project import Project
from windcore.operations.report import write_report
from windcore.report.order import HOURS
from windcore.sources.read import about
from windcore.store import decisions, problems, purchase_files
from windcore.store.connection import Connection
from windcore.store.purchases import Revision
from windcore.store.warehouse import open_warehouse

# More than any country draws, so a slip of the keyboard.
_MAX_MW = 1e7


@dataclass(frozen=True)
class Override:
    """An edited file, or else changes such as "17:00-19:00=5.5"."""

    reason: str
    file: Path | None = None
    set_mw: Sequence[str] = ()
    add_mw: Sequence[str] = ()

    def __post_init__(self) -> None:
        if bool(self.file) == bool(self.set_mw or self.add_mw):
            raise InputError("Give the change either with --file, or with --set and --add.")
        if not self.reason.strip():
            raise InputError('Say why, with --reason "...". It is kept with the revision.')


def decide(
    project: Project,
    day: date,
    override: Override | None = None,
    *,
    revision: int | None = None,
    is_submitted: bool = False,
    author: str | None = None,
) -> tuple[History, list[str]]:
    """Override a revision, mark it or its override as submitted, or both.

    Return the day as it then stands, and warnings. Bad input changes nothing.
    """
    calendar, folder = project.settings.calendar, project.folder
    # A bid cannot wait for a night or a backfill.
    with open_warehouse(folder, tell, "purchase", urgent=True) as warehouse:
        before, warnings = History.of(warehouse.db, day), list[str]()
        if override:
            base, buy_mwh = _overridden(before, override, revision, calendar.timezone)
            warnings += _doubts(project, before, base, buy_mwh)
        else:
            base = before.revision(revision)
        known, number, now = problems.open_problems(warehouse.db), base.revision, clock.now()
        edit = purchase_files.keep_edit(warehouse.db, calendar, day, folder)
        with warehouse.step() as db:
            if edit:
                problems.record_incident(db, edit)
            if override:
                reason = override.reason.strip()
                number = decisions.save_override(
                    db, calendar, day, base, buy_mwh, now, reason=reason, author=author
                )
                _close_edit(db, override.file)
            if is_submitted:
                decisions.mark_submitted(db, day, number, now, author)
        try:
            leave = edit is not None and number == before.revision().revision
            purchase_files.export_purchase(db, calendar, day, folder, leave_current=leave)
            with warehouse.step() as db:
                write_exports(project, db, day)
        finally:
            warehouse.publish()
        db = warehouse.db  # publishing reopens it
        news = (p for p in problems.open_problems(db) if p not in known or p.day == day)
        warnings += [problem.message for problem in news]
        after = History.of(db, day)
    warnings += [problem.message for problem in keep_in_step(project, in_a_hurry=True)]
    try:
        write_report(project, day - DAY)
    except Exception as error:  # the decision is stored, and must not be taken for failed
        warnings.append(f"The report was not written ({error}). `windcore report` tries again.")
    return after, warnings


def _overridden(
    history: History, override: Override, revision: int | None, timezone: str
) -> tuple[Revision, pl.Series]:
    """Return the revision that is changed, and what to buy in each of its periods."""
    base = history.revision(revision)
    if override.file:
        with about(override.file):
            starts = history.rows[base.revision]["starts_at"]
            edited = edited_file.read_edited(override.file, starts, timezone)
            if revision is None and edited["starts_at"].is_in(starts.implode()).any():
                # A morning may have made another revision while the file was being edited.
                base = history.revision(edited_file.stated_revision(edited))
            buy_mwh = edited_file.edited_mwh(edited, history.rows[base.revision], timezone)
    else:
        rows = history.rows[base.revision]
        buy_mwh = changed_mwh(rows, timezone, override.set_mw, override.add_mw)
        with about(f"Revision {base.revision} with your changes"):
            edited_file.refuse_missing(buy_mwh.is_null(), rows, timezone, "Fill them with --set.")
    rows = history.rows[base.revision]
    if rows.select((buy_mwh / HOURS).abs().max()).item() > _MAX_MW:
        raise InputError(f"An amount is over {_MAX_MW:,.0f} MW. Mend it.")
    # Periods that were left alone stay exactly as they were, so that they count as unchanged.
    buy_mwh = rows["buy_mwh"].zip_with(_is_same(buy_mwh, rows), buy_mwh.round(9) + 0.0)
    for other in (history.revision(), base):
        theirs = history.rows[other.revision]
        if theirs.height == rows.height and _is_same(buy_mwh, theirs).all():
            raise InputError(
                f"That is what revision {other.revision} buys, so there is nothing to store. "
                f"To mark it as sent, give only --revision {other.revision} --submitted."
            )
    return base, buy_mwh


def _is_same(buy_mwh: pl.Series, rows: pl.DataFrame) -> pl.Series:
    return ((buy_mwh - rows["buy_mwh"]).abs() < 1e-9).fill_null(False)


def _doubts(
    project: Project, history: History, base: Revision, buy_mwh: pl.Series
) -> Iterator[str]:
    """The person has the last word, so the settings' limits only warn."""
    buy_mw = history.rows[base.revision].select(buy_mwh / HOURS).to_series().to_numpy()
    if not np.allclose(project.settings.purchase.limits.tradable_mw(buy_mw), buy_mw, 0, 1e-5):
        yield "It is not within the lots and limits of [purchase]. It is stored as you gave it."
    if not base.is_current:
        current = history.revision().revision
        yield f"It starts from revision {base.revision}, and not from revision {current}."
    if clock.now().timestamp() >= project.settings.calendar.start_s(history.delivery_day):
        yield f"Delivery on {history.delivery_day} has begun, so it counts as made in hindsight."


def _close_edit(db: Connection, file: Path | None) -> None:
    """An edit that has become a revision is no longer a problem."""
    if file:
        mark = purchase_files.edit_mark(file.read_bytes())
        edits = [p for p in problems.open_problems(db) if p.kind == "edited" and mark in p.message]
        problems.acknowledge(db, [p.id for p in edits if p.id])
