"""Which nights to redo after rows have come late or been corrected."""

from collections.abc import Sequence
from datetime import date

from windcore.core.calendar import DAY
from windcore.steps.job import Job
from windcore.steps.plan import RECENT_WINDOW
from windcore.store.input_index import Change


def may_touch(changes: Sequence[Change], production_day: date) -> bool:
    """Tell, without planning it, whether a night could read a changed row."""
    first, last = production_day - RECENT_WINDOW - DAY, production_day + DAY
    return any(change.first_day <= last and change.last_day >= first for change in changes)


def touches(changes: Sequence[Change], job: Job) -> bool:
    """Tell whether a job reads a changed row itself.

    Its fits do not count. They reach back a year, in which one day weighs next to nothing.
    """
    return any(
        (change.table, change.farm) == (window.table, window.farm)
        and change.first_day <= window.last_day
        and change.last_day >= window.first_day
        for window in job.reads.values()
        for change in changes
    )
