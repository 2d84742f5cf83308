"""Issues a morning's purchase: as a revision in the warehouse, and as the trader's file."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date

import polars as pl

from windcore.core import clock
from windcore.operations.project import Project
from windcore.steps.fingerprints import FAILED
from windcore.store import decisions, problems, purchase_files, purchases
from windcore.store.lateness import late_purchases
from windcore.store.purchase_quality import with_quality
from windcore.store.results import Record
from windcore.store.warehouse import Warehouse


@contextmanager
def issuing(
    project: Project, warehouse: Warehouse, delivery_day: date
) -> Iterator[Callable[..., tuple[list[Record], list[str]]]]:
    """Yield the call that stores the purchase, within a step. The file is written afterwards."""
    db, settings, calendar = warehouse.db, project.settings, project.settings.calendar
    edit = purchase_files.keep_edit(db, calendar, delivery_day, project.folder)
    if edit:
        with warehouse.step():
            problems.record_incident(db, edit)
    takes_the_file = False
    first: purchases.Issue | None = None

    def issue(records: list[Record], *, is_live: bool) -> tuple[list[Record], list[str]]:
        """Return the records that are still to be stored, and the purchase's faults."""
        nonlocal takes_the_file, first
        if not records or "purchases" not in records[-1].tables:
            # A record's forecasts must stay with it.
            return [] if purchases.is_record(db, delivery_day) else records, []
        *forecasts, last = records
        bought = last.tables["purchases"]
        winds = [
            record.tables["forecasts"].with_columns(farm=pl.lit(record.key[1]))
            for record in forecasts
            if "forecasts" in record.tables
        ]
        farms = sorted(farm.id for farm in settings.farm)
        morning = purchases.Issue(delivery_day, bought, winds, farms, settings.volumes)
        flagged = with_quality(db, morning, records, has_failed=last.fingerprint == FAILED)
        morning = replace(morning, purchase=flagged)
        number = purchases.save_purchase(db, calendar, morning, clock.now(), is_live=is_live)
        if number == 1:
            first = morning
        elif number:
            revisions = purchases.revisions(db, delivery_day)
            takes_the_file = revisions[-1].is_current
            decisions.tell_of_held_revision(db, delivery_day, revisions)
        for problem in late_purchases(db, calendar, delivery_day) if is_live else ():
            problems.record_incident(db, problem)
        unknown = bought["buy_mwh"].is_nan().sum()
        faults = [f"{unknown} periods have no purchase"] if unknown else []
        return [*forecasts, replace(last, tables={})], faults

    yield issue
    if first:
        purchase_files.export_first_revision(calendar, first, project.folder)
        return
    leave = edit is not None and not takes_the_file
    purchase_files.export_purchase(db, calendar, delivery_day, project.folder, leave_current=leave)
