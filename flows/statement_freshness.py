"""Finds the days whose stored losses predate their inputs, without starting Prefect."""

from datetime import date

from windcore.daily.job import Job, short_hash
from windcore.daily.plan import Planner
from windcore.market.calendar import DAY
from windcore.settings.model import Settings
from windcore.site import build_sites
from windcore.store import digests, results
from windcore.store.connection import Connection


def still_to_work(db: Connection, settings: Settings, farm: str, changed: set[date]) -> set[date]:
    """Leave out the days that have been worked since: a backfill does not unmark them."""
    if not changed:
        return changed
    holdings, stored = digests.load_holdings(db), results.load_stamps(db)
    planner = Planner(settings, build_sites(settings), holdings)
    hashes: dict[results.JobKey, str] = {}

    def inputs_hash(job: Job) -> str:
        """Hash as `Engine.stamp` does."""
        if job.key not in hashes:
            rows = [(window, holdings.digest(window)) for window in job.reads.values()]
            used = [(other.key, inputs_hash(other)) for other in job.uses.values()]
            hashes[job.key] = short_hash(rows, used)
        return hashes[job.key]

    nights = {day: planner.night(day + DAY).uses[farm] for day in changed}
    return {
        day
        for day, job in nights.items()
        if job.key not in stored or stored[job.key].inputs_hash != inputs_hash(job)
    }
