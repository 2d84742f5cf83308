"""A backfill: each day's morning and night, as they would have run at the time."""

import time
from datetime import date

from prefect import flow

from windcore.core.calendar import days_between
from windcore.core.errors import InputError
from windcore.operations.progress import track

from . import tasks
from .ingest import FetchWarnings, load_inputs
from .runtime.outcome import Result, final_state, shown_progress
from .runtime.run import load_project, open_run

_PUBLISH_EVERY_S = 60


@flow(name="backfill", flow_run_name="backfill {first} to {last}")
def backfill(
    project: str,
    first: date,
    last: date,
    force: bool = False,
    keep_going: bool = False,
    fetch_warnings: FetchWarnings = None,
    farms: list[str] | None = None,
) -> list[Result]:
    """Run each day from `first` to `last`, skipping those that are up to date."""
    if last < first:
        raise InputError(f"The backfill ends on {last}, before its start on {first}. Swap them.")
    loaded, days = load_project(project), days_between(first, last)
    loaded.check_farms(farms or ())
    with open_run(loaded, days, is_daily=False) as run:
        inputs, published_at_s = load_inputs(run, keep_going, fetch_warnings), time.monotonic()
        for day in shown_progress(track(days, "Backfilling"), len(days)):
            tasks.backfill_day(run, day, force, farms or [], wait_for=[inputs])
            if time.monotonic() - published_at_s > _PUBLISH_EVERY_S:
                run.warehouse.publish()
                published_at_s = time.monotonic()
        for day in () if farms else run.cache.nights_on_other_periods():
            tasks.revise_earlier_day(run, day, set(), wait_for=[inputs])
        run.cache.mark_caught_up()
        tasks.publish(run, wait_for=[inputs])
    return final_state(run.results)
