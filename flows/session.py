"""A project that is open for writing: does nights and mornings, each in one transaction."""

import time
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from datetime import date
from typing import Literal

from prefect import task

from windcore import clock
from windcore.daily.job import Job
from windcore.daily.plan import Planner
from windcore.kinds import PORTFOLIO
from windcore.market.calendar import DAY
from windcore.site import build_sites
from windcore.store import digests, purchases, results
from windcore.store.files import PRIVATE_FOLDER
from windcore.store.warehouse import Warehouse

from .engine import Engine, Interrupted
from .progress import tell
from .project import Project
from .workers import PLAIN_TASK, Workers

Part = Literal["nightly", "morning"]
_PUBLISH_EVERY_S = 60


@dataclass(frozen=True)
class Result:
    """How one night, morning or nowcast went."""

    part: Part | Literal["nowcast"]
    day: date
    status: Literal["ok", "degraded", "failed", "up to date"]
    notes: tuple[str, ...] = ()


class Session:
    def __init__(self, project: Project, warehouse: Warehouse, workers: Workers) -> None:
        self._project, self._warehouse, self._workers = project, warehouse, workers
        self._calendar = project.settings.calendar
        self._published_at_s = time.monotonic()
        # What went wrong before the work began. They are noted on each run that is logged.
        self.warnings: list[str] = []
        self.results: list[Result] = []
        self._take_stock()

    def _take_stock(self) -> None:
        settings, holdings = self._project.settings, digests.load_holdings(self._warehouse.db)
        self._planner = Planner(settings, build_sites(settings), holdings)
        fault_log = self._project.folder / PRIVATE_FOLDER / "faults.log"
        self._engine = Engine(self._warehouse, self._calendar, holdings, fault_log, self._workers)

    def _plan(self, part: Part, day: date) -> Job:
        return self._planner.night(day) if part == "nightly" else self._planner.morning(day)

    def work(
        self,
        part: Part,
        day: date,
        *,
        in_bulk: bool = False,
        force: bool = False,
        farms: Collection[str] = (),
    ) -> Result:
        """Do the night that ends on `day`, or its morning. In bulk, done work is skipped."""
        settings = self._project.settings
        forced = {PORTFOLIO, *(farms or (farm.id for farm in settings.farm))} if force else set()
        while True:
            goals = self._goals(self._plan(part, day), farms)
            try:
                if in_bulk and not force and all(map(self._engine.stamps.is_up_to_date, goals)):
                    result = Result(part, day, "up to date")
                else:
                    result = self._carry_out(part, day, goals, forced, in_bulk)
                break
            except Interrupted:
                tell("Giving way to the morning run, or to a nowcast.")
                self._warehouse.give_way()
                self._take_stock()  # the morning may have loaded files
        if part == "morning":
            folder = self._project.folder
            purchases.export_purchase(self._warehouse.db, self._calendar, day + DAY, folder)
        self.results.append(result)
        return result

    def _goals(self, whole: Job, farms: Collection[str]) -> list[Job]:
        """Keep to some farms. The portfolio's rows follow when no other farm stands in the way."""
        of_farms = [job for job in whole.uses.values() if job.farm != PORTFOLIO and not job.is_fit]
        others = (job for job in of_farms if job.farm not in farms)
        if not farms or all(map(self._engine.stamps.is_up_to_date, others)):
            return [whole]
        return [job for job in of_farms if job.farm in farms]

    def _carry_out(
        self, part: Part, day: date, goals: list[Job], forced: Collection[str], in_bulk: bool
    ) -> Result:
        started_at = clock.now()
        batch = self._engine.carry_out(goals, forced=forced, in_bulk=in_bulk)
        notes = (*batch.faults, *batch.notes, *self.warnings, *self._workers.warnings)
        result = Result(
            part, day, "failed" if batch.faults else "degraded" if notes else "ok", notes
        )
        with self._warehouse.step() as db:
            for position, record in enumerate(batch.records):
                if "purchases" in record.tables:  # these are revised, not replaced
                    bought = record.tables["purchases"]
                    purchases.save_purchase(db, self._calendar, day + DAY, bought, clock.now())
                    batch.records[position] = replace(record, tables={})
                    if bought["buy_mwh"].is_nan().any():
                        result = replace(result, status="failed")
            self._engine.save(batch.records)
            results.log_run(db, part, day, result.status, started_at, notes)
        return result

    def stale_work(self) -> list[tuple[Part, date]]:
        """List the work done earlier whose inputs have since come late or been corrected.

        What has just failed would only fail again, and is left for the next run.
        """
        failed = {(result.part, result.day) for result in self.results if result.status == "failed"}
        return [work for work in self._stale_or_failed() if work not in failed]

    def _stale_or_failed(self) -> list[tuple[Part, date]]:
        changed_from = digests.first_changed_day(self._warehouse.db)
        if changed_from is None:
            return []
        return [
            (part, day)
            for day, part in sorted(self._work_done())
            if day >= changed_from - 2 * DAY
            and self._engine.stamps.inputs_changed(self._plan(part, day))
        ]

    def _work_done(self) -> Iterator[tuple[date, Part]]:
        for name, _, day in self._engine.stamps.stored:
            if name == "accounts":
                yield day + DAY, "nightly"
            elif name == "purchase":
                yield day - DAY, "morning"

    def mark_caught_up(self) -> None:
        """Forget which days changed, unless work that they touch is still to be redone."""
        if digests.first_changed_day(self._warehouse.db) and not self._stale_or_failed():
            with self._warehouse.step() as db:
                digests.clear_changed_days(db)

    def end_urgency(self) -> None:
        self._warehouse.lock.drop_priority()

    def finish(self) -> None:
        self._engine.forget_old_fits()
        self.publish()

    def publish(self, *, only_if_overdue: bool = False) -> None:
        if not only_if_overdue or time.monotonic() - self._published_at_s > _PUBLISH_EVERY_S:
            _publish(self._warehouse)
            self._published_at_s = time.monotonic()


# A share may blink, and on Windows a reader holds up the rename.
@task(name="publish", retries=2, retry_delay_seconds=[1, 2], **PLAIN_TASK)
def _publish(warehouse: Warehouse) -> None:
    warehouse.publish()
