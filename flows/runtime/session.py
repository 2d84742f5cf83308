"""A project that is open for writing: does nights and mornings, each in one transaction."""

import time
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import Literal

import polars as pl
from prefect import task

from windcore.core import clock
from windcore.core.calendar import DAY
from windcore.core.files import PRIVATE_FOLDER
from windcore.core.kinds import PORTFOLIO
from windcore.core.problems import Problem
from windcore.operations.progress import tell
from windcore.operations.project import Project
from windcore.settings.farm import build_farms
from windcore.steps import late_data
from windcore.steps.fingerprints import FAILED
from windcore.steps.job import Job
from windcore.steps.plan import Planner
from windcore.store import digests, problems, purchase_files, purchases, results
from windcore.store.lateness import late_purchases
from windcore.store.warehouse import Warehouse

from .engine import Batch, Engine, Interrupted
from .workers import PLAIN_TASK, Workers

Part = Literal["nightly", "morning"]
Outcome = Literal["ok", "degraded", "failed", "up to date"]
_PUBLISH_EVERY_S = 60


@dataclass(frozen=True)
class Result:
    """How one night, morning or nowcast went."""

    part: Part | Literal["nowcast"]
    day: date
    status: Outcome
    notes: tuple[str, ...] = ()


class Session:
    def __init__(self, project: Project, warehouse: Warehouse, workers: Workers, day: date) -> None:
        """`day` is the one whose runs list the open problems: a backfill's last."""
        self._day = day
        self._project, self._warehouse, self._workers = project, warehouse, workers
        self._calendar = project.settings.calendar
        self._published_at_s = time.monotonic()
        self.set_aside: list[str] = []
        self.results: list[Result] = []
        self._take_stock()

    def _take_stock(self) -> None:
        settings, index = self._project.settings, digests.load_index(self._warehouse.db)
        self._planner = Planner(settings, build_farms(settings), index)
        fault_log = self._project.folder / PRIVATE_FOLDER / "faults.log"
        self._engine = Engine(self._warehouse, self._calendar, index, fault_log, self._workers)

    def _night(self, day: date) -> list[Job]:
        return self._planner.night(day, purchases.period_minutes(self._warehouse.db, day - DAY))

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
        while True:
            try:
                if part == "morning":
                    result = self._morning(day, in_bulk, force, farms)
                else:
                    result = self._nightly(day, in_bulk, force, farms)
                break
            except Interrupted:
                tell("Giving way to the morning run, or to a nowcast.")
                self._warehouse.give_way()
                self._take_stock()  # the morning may have loaded files
        self.results.append(result)
        return result

    def _forced(self, force: bool, farms: Collection[str]) -> set[str]:
        everything = (farm.id for farm in self._project.settings.farm)
        return {PORTFOLIO, *(farms or everything)} if force else set()

    def _are_done(self, jobs: Iterable[Job]) -> bool:
        return all(map(self._engine.fingerprints.is_up_to_date, jobs))

    def _nightly(self, day: date, in_bulk: bool, force: bool, farms: Collection[str]) -> Result:
        goals = [job for job in self._night(day) if not farms or job.farm in (PORTFOLIO, *farms)]
        if in_bulk and not force and self._are_done(goals):
            return Result("nightly", day, "up to date")
        started_at = clock.now()
        batch = self._engine.carry_out(goals, forced=self._forced(force, farms), in_bulk=in_bulk)
        with self._warehouse.step():
            return self._save("nightly", day, batch, started_at)

    def _morning(self, day: date, in_bulk: bool, force: bool, farms: Collection[str]) -> Result:
        db, calendar, folder = self._warehouse.db, self._calendar, self._project.folder
        started_at, delivery_day = clock.now(), day + DAY
        is_live = not in_bulk and started_at.timestamp() < calendar.start_s(delivery_day)
        goals = self._of_farms(self._planner.morning(day, is_live=is_live), farms)
        is_done = in_bulk and not force and self._are_done(goals)
        batch = None
        if is_live or not (is_done or purchases.is_record(db, delivery_day)):
            forced = self._forced(force or is_live, farms)
            batch = self._engine.carry_out(goals, forced=forced, in_bulk=in_bulk)
        result, is_new = Result("morning", day, "up to date"), False
        edit = purchase_files.keep_edit(db, calendar, delivery_day, folder)
        if batch or edit:
            with self._warehouse.step():
                if edit:
                    problems.record_incident(db, edit)
                if batch:
                    is_new = self._issue(delivery_day, batch, is_live)
                    result = self._save("morning", day, batch, started_at)
        leave_edit = edit is not None and not is_new
        purchase_files.export_purchase(db, calendar, delivery_day, folder, leave_current=leave_edit)
        return result

    def _of_farms(self, purchase: Job, farms: Collection[str]) -> list[Job]:
        """Keep to some farms. The purchase follows when no other farm stands in the way."""
        winds = [job for job in purchase.uses.values() if job.farm != PORTFOLIO and not job.is_fit]
        if not farms or self._are_done(job for job in winds if job.farm not in farms):
            return [purchase]
        return [job for job in winds if job.farm in farms]

    def _issue(self, delivery_day: date, batch: Batch, is_live: bool) -> bool:
        """Take the purchase out of the batch and store it. Return whether it is a new one."""
        db, last = self._warehouse.db, batch.records[-1] if batch.records else None
        if last is None or "purchases" not in last.tables:
            if purchases.is_record(db, delivery_day):  # its forecasts must stay with it
                batch.records.clear()
            return False
        bought, batch.records[-1] = last.tables["purchases"], replace(last, tables={})
        if unknown := bought["buy_mwh"].is_nan().sum():
            batch.faults.append(f"{unknown} periods have no purchase")
        forecasts = [
            record.tables["forecasts"].with_columns(farm=pl.lit(record.key[1]))
            for record in batch.records
            if "forecasts" in record.tables
        ]
        farms = sorted(farm.id for farm in self._project.settings.farm)
        morning = purchases.Morning(delivery_day, bought, forecasts, farms, self._planner.volumes)
        is_new = purchases.save_purchase(db, self._calendar, morning, clock.now(), is_live=is_live)
        for problem in late_purchases(db, self._calendar, delivery_day) if is_live else ():
            problems.record_incident(db, problem)
        return is_new

    def _save(self, part: Part, day: date, batch: Batch, started_at: datetime) -> Result:
        db = self._warehouse.db
        self._engine.save(batch.records)
        for (name, farm, job_day), found in batch.problems.items():
            if job_day >= self._engine.latest_day(name, farm):
                problems.record_findings(db, f"{name} {farm}", found, share=True)
        if self._workers.warnings or day == self._day:
            on_dask = [Problem(kind="fallback", message=text) for text in self._workers.warnings]
            problems.record_findings(db, "cluster", on_dask)
        standing = [p.message for p in problems.open_problems(db)] if day == self._day else []
        set_aside = self.set_aside if day == self._day else []
        notes = (*batch.faults, *batch.notes, *set_aside, *standing, *self._workers.warnings)
        notes = tuple(dict.fromkeys(notes))
        status: Outcome = "failed" if batch.faults else "degraded" if notes else "ok"
        results.log_run(db, part, day, status, started_at, notes)
        return Result(part, day, status, notes)

    def stale_nights(self) -> dict[date, set[str]]:
        """List the earlier nights that late data touches, or that failed, each with its farms.

        What has just failed would only fail again, and is left for the next run.
        """
        failed = {r.day for r in self.results if (r.part, r.status) == ("nightly", "failed")}
        return {day: farms for day, farms in self._stale_or_failed().items() if day not in failed}

    def nights_on_other_periods(self) -> list[date]:
        days = purchases.days_accounted_on_other_periods(self._warehouse.db)
        return sorted(day + DAY for day in days)

    def _stale_or_failed(self) -> dict[date, set[str]]:
        fingerprints, changes = self._engine.fingerprints, results.changes(self._warehouse.db)
        nights = {
            key: s for key, s in fingerprints.stored.items() if key[0] in ("night", "accounts")
        }
        days = {day for _, _, day in nights if late_data.may_touch(changes, day)}
        days |= {day for (_, _, day), fingerprint in nights.items() if fingerprint == FAILED}
        stale = {
            day + DAY: {
                job.farm
                for job in self._night(day + DAY)
                if nights.get(job.key) == FAILED
                or (late_data.touches(changes, job) and fingerprints.inputs_changed(job))
            }
            for day in days
        }
        stale |= {day: set(self._forced(True, ())) for day in self.nights_on_other_periods()}
        return {day: farms for day, farms in sorted(stale.items()) if farms}

    def mark_caught_up(self) -> None:
        """Forget which days changed, unless work that they touch is still to be redone."""
        if results.changes(self._warehouse.db) and not self._stale_or_failed():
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
