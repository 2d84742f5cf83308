"""A backfill: each day's morning and night, as they would have run at the time."""

import time
from contextlib import closing
from datetime import date
from functools import partial
from typing import Any

from windcore.core.calendar import days_between
from windcore.core.errors import InputError
from windcore.operations.progress import track

from . import tasks
from .ingest import FetchWarnings, load_inputs
from .runtime.ahead import days_under_way
from .runtime.outcome import Result, final_state, shown_progress
from .runtime.parts import Morning, Night
from .runtime.run import load_project, open_run
from .runtime.served_flow import flow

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
        done_until = date.min
        options: dict[str, Any] = {"in_bulk": True, "force": force, "farms": farms or []}
        morning_of, night_of = partial(Morning, run, **options), partial(Night, run, **options)
        with closing(days_under_way(run, morning_of, night_of)) as batches:
            for day in shown_progress(track(days, "Backfilling"), len(days)):
                if day > done_until:
                    batch = next(batches)
                    tasks.backfill_days(run, batch, wait_for=[inputs])
                    done_until = batch.days[-1]
                if time.monotonic() - published_at_s > _PUBLISH_EVERY_S:
                    run.warehouse.publish()
                    published_at_s = time.monotonic()
        run.cache.take_stock()  # a night may have been planned before its purchase was stored
        for day in () if farms else run.cache.nights_on_other_periods():
            tasks.revise_earlier_day(run, day, set(), wait_for=[inputs])
        run.cache.mark_caught_up()
        tasks.publish(run, wait_for=[inputs])
    return final_state(run.results)
