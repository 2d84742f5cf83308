"""A project that is open for writing: does nights and mornings, each in one transaction."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from typing import Literal

from windcore.daily.job import Job
from windcore.daily.plan import Planner
from windcore.market.calendar import DAY
from windcore.site import build_sites
from windcore.store import digests, purchases, results
from windcore.store.files import PRIVATE_FOLDER
from windcore.store.warehouse import Warehouse

from .engine import Engine
from .project import Project

Part = Literal["nightly", "morning"]
_PUBLISH_EVERY_S = 60


@dataclass(frozen=True)
class Result:
    """How one night or morning went."""

    part: Part
    day: date
    status: Literal["ok", "degraded", "failed", "up to date"]
    notes: tuple[str, ...] = ()


class Session:
    def __init__(self, project: Project, warehouse: Warehouse, warnings: list[str]) -> None:
        self._project, self._warehouse, self._warnings = project, warehouse, warnings
        self._calendar = project.settings.calendar
        holdings = digests.load_holdings(warehouse.db)
        self._planner = Planner(project.settings, build_sites(project.settings), holdings)
        fault_log = project.folder / PRIVATE_FOLDER / "faults.log"
        self._engine = Engine(warehouse, self._calendar, holdings, fault_log)
        self._published_at_s = time.monotonic()

    def _plan(self, part: Part, day: date) -> Job:
        return self._planner.night(day) if part == "nightly" else self._planner.morning(day)

    def work(self, part: Part, day: date, *, in_bulk: bool = False, force: bool = False) -> Result:
        """Do the night that ends on `day`, or its morning. In bulk, done work is skipped."""
        goal = self._plan(part, day)
        if in_bulk and not force and self._engine.stamps.is_up_to_date(goal):
            result = Result(part, day, "up to date")
        else:
            result = self._carry_out(part, day, goal, force, in_bulk)
        if part == "morning":
            folder = self._project.folder
            purchases.export_purchase(self._warehouse.db, self._calendar, day + DAY, folder)
        return result

    def _carry_out(self, part: Part, day: date, goal: Job, force: bool, in_bulk: bool) -> Result:
        started_at = datetime.now(UTC)
        batch = self._engine.carry_out(goal, force=force, in_bulk=in_bulk)
        notes = (*batch.faults, *batch.notes, *self._warnings)
        result = Result(
            part, day, "failed" if batch.faults else "degraded" if notes else "ok", notes
        )
        with self._warehouse.step() as db:
            for position, record in enumerate(batch.records):
                if "purchases" in record.tables:  # these are revised, not replaced
                    bought = record.tables["purchases"]
                    purchases.save_purchase(db, self._calendar, goal.day, bought, datetime.now(UTC))
                    batch.records[position] = replace(record, tables={})
                    if bought["buy_mwh"].is_nan().any():
                        result = replace(result, status="failed")
            self._engine.save(batch.records)
            results.log_run(db, part, day, result.status, started_at, notes)
        return result

    def stale_work(self) -> list[tuple[Part, date]]:
        """List the work done earlier whose inputs have since come late or been corrected."""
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
        if digests.first_changed_day(self._warehouse.db):
            with self._warehouse.step() as db:
                digests.clear_changed_days(db)

    def publish(self, *, only_if_overdue: bool = False) -> None:
        if not only_if_overdue or time.monotonic() - self._published_at_s > _PUBLISH_EVERY_S:
            self._warehouse.publish()
            self._published_at_s = time.monotonic()
