"""Finds the purchases that came after their deadline, or never."""

from collections.abc import Iterator
from datetime import date

from windcore.core.calendar import DAY, Calendar
from windcore.core.problems import Problem
from windcore.store.connection import Connection
from windcore.store.purchases import last_record_before, revisions


def late_purchases(db: Connection, calendar: Calendar, delivery_day: date) -> Iterator[Problem]:
    """Look at a live morning's purchase, and at the days since the one before it."""
    run_day = delivery_day - DAY
    for revision in revisions(db, delivery_day):
        is_late = revision.written_at.timestamp() > calendar.issue_s(run_day)
        # What a person made or marked is no news to them.
        if revision.went_out and is_late and not (revision.based_on or revision.submitted_at):
            yield Problem(
                kind="late",
                message=f"The purchase for {delivery_day} was written at "
                f"{revision.written_at.astimezone(calendar.zone):%H:%M:%S}, after the issue time "
                f"of {calendar.issue_time:%H:%M}. If you bought something else, give it as a "
                "trades source.",
                day=delivery_day,
                subject=str(delivery_day),
            )
    last = last_record_before(db, delivery_day)
    if last is not None and last < run_day <= calendar.today():
        days = str(run_day) if last + DAY == run_day else f"{last + DAY} to {run_day}"
        yield Problem(
            kind="late",
            message=f"No purchase was issued in time for {days}. A backfill gives only what it "
            "would have been, so give what you bought as a trades source.",
            day=run_day,
        )
