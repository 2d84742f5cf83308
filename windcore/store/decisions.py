"""What a person decides about a purchase: an override, and which revision was submitted."""

from collections.abc import Sequence
from datetime import date, datetime

import polars as pl

from windcore.core.calendar import Calendar
from windcore.core.problems import Problem
from windcore.store import problems, purchases
from windcore.store.connection import Connection
from windcore.store.purchases import Issue, Revision


def save_override(
    db: Connection,
    calendar: Calendar,
    day: date,
    base: Revision,
    buy_mwh: pl.Series,
    now: datetime,
    *,
    reason: str,
    author: str | None,
) -> int:
    """Add a revision that is `base` but for what it buys, and return its number."""
    rows = purchases.purchase_rows(db, day, base.revision).with_columns(
        pl.col("quality").fill_null("unknown"), buy_mwh=buy_mwh
    )
    earlier, is_ahead = purchases.revisions(db, day), now.timestamp() < calendar.start_s(day)
    override = Issue(day, rows, [], base.farms, base.volumes)
    number = purchases.add_revision(db, override, earlier, now, is_ahead=is_ahead)
    is_marked = any(each.submitted_at for each in earlier)
    if is_ahead and not is_marked and purchases.takes_over(calendar, day, earlier, now):
        purchases.set_went_out(db, day, number)
    _log(db, day, ["override", number, now, author, base.revision, base.model_revision, reason])
    return number


def mark_submitted(
    db: Connection, day: date, revision: int, now: datetime, author: str | None
) -> None:
    purchases.set_went_out(db, day, revision)
    _log(db, day, ["submit", revision, now, author, None, None, None])


def _log(db: Connection, day: date, values: list[object]) -> None:
    db.execute(
        "INSERT INTO store.purchase_decisions "
        "SELECT ?, count(*) + 1, ?, ?, ?, ?, ?, ?, ? FROM store.purchase_decisions WHERE day = ?",
        [day, *values, day],
    )
    # They have chosen again, so an earlier warning of a held revision has done its work.
    problems.record_findings(db, _check(day), [])


def tell_of_held_revision(db: Connection, day: date, revisions: Sequence[Revision]) -> None:
    """Say that the morning's new revision has not taken the place of a person's choice."""
    latest, current = revisions[-1], next(each for each in revisions if each.is_current)
    if latest.is_current:
        return
    command = f"windcore purchase --delivery-day {day} --revision {latest.revision}"
    message = (
        f"A later morning made revision {latest.revision} for {day}, but revision "
        f"{current.revision} stays in the purchase file, since a person chose it. "
        f"`{command}` shows the difference; add --submitted to take the new one."
    )
    problems.record_findings(db, _check(day), [Problem(kind="held", message=message, day=day)])


def _check(day: date) -> str:
    return f"decision {day}"
