"""Finds the days whose stored losses predate their inputs, without starting Prefect."""

from datetime import date

from windcore.core.calendar import DAY
from windcore.settings.farm import build_farms
from windcore.settings.model import Settings
from windcore.steps.fingerprints import Fingerprints
from windcore.steps.plan import Planner
from windcore.store import digests, results
from windcore.store.connection import Connection


def still_to_work(db: Connection, settings: Settings, farm: str, changed: set[date]) -> set[date]:
    """Leave out the days that have been worked since: a backfill does not unmark them."""
    if not changed:
        return changed
    index = digests.load_index(db)
    planner = Planner(settings, build_farms(settings), index)
    fingerprints = Fingerprints(index, results.load_fingerprints(db))
    nights = [job for day in changed for job in planner.night(day + DAY) if job.farm == farm]
    return {
        job.day
        for job in nights
        if job.key not in fingerprints.stored or fingerprints.inputs_changed(job)
    }
