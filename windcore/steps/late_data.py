"""Which nights to redo after rows have come late or been corrected."""

from collections.abc import Callable, Sequence
from datetime import date

from windcore.core.calendar import DAY
from windcore.core.kinds import DEALS, PORTFOLIO
from windcore.steps.fingerprints import FAILED, Fingerprints
from windcore.steps.job import Job, windows
from windcore.steps.plan import RECENT_WINDOW
from windcore.store.input_index import Change


def stale_nights(
    changes: Sequence[Change], fingerprints: Fingerprints, plan: Callable[[date], list[Job]]
) -> dict[date, set[str]]:
    """List by run day the farms whose stored night failed, or reads a row that has changed."""
    stale: dict[date, set[str]] = {}
    nights = {key: of for key, of in fingerprints.stored.items() if key[0] in ("night", "accounts")}
    days = {key[2] for key, of in nights.items() if of == FAILED or _may_touch(changes, key[2])}
    for job in (job for day in sorted(days) for job in plan(day + DAY)):
        is_touched = _touches(changes, job) and fingerprints.inputs_changed(job)
        if is_touched or nights.get(job.key) == FAILED:
            stale.setdefault(job.day + DAY, set()).add(job.farm)
    return stale


def _may_touch(changes: Sequence[Change], production_day: date) -> bool:
    """Tell, without planning it, whether a night could read a changed row."""
    first, last = production_day - RECENT_WINDOW - DAY, production_day + DAY
    return any(change.first_day <= last and change.last_day >= first for change in changes)


def _touches(changes: Sequence[Change], job: Job) -> bool:
    """Tell whether a job reads a changed row itself.

    Its fits do not count. They reach back a year, in which one day weighs next to nothing.
    """
    # Once a day's last deal is withdrawn, its accounts no longer declare that they read them.
    of_deals = windows(DEALS, PORTFOLIO, job.day, job.day, None) if job.farm == PORTFOLIO else {}
    return any(
        (change.table, change.farm) == (window.table, window.farm)
        and change.first_day <= window.last_day
        and change.last_day >= window.first_day
        for window in (*job.windows, *of_deals.values())
        for change in changes
    )
