"""Finds the days whose stored losses predate their inputs, without starting Prefect."""

from datetime import date

from windcore.core.calendar import DAY
from windcore.settings.farm import build_sites
from windcore.settings.model import Settings
from windcore.steps.fingerprints import Stamps
from windcore.steps.plan import Planner
from windcore.store import digests, results
from windcore.store.connection import Connection


def still_to_work(db: Connection, settings: Settings, farm: str, changed: set[date]) -> set[date]:
    """Leave out the days that have been worked since: a backfill does not unmark them."""
    if not changed:
        return changed
    holdings = digests.load_holdings(db)
    planner = Planner(settings, build_sites(settings), holdings)
    stamps = Stamps(holdings, results.load_stamps(db))
    nights = [job for day in changed for job in planner.night(day + DAY) if job.farm == farm]
    return {job.day for job in nights if job.key not in stamps.stored or stamps.inputs_changed(job)}
