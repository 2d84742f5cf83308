"""Carries out jobs: reads their inputs, computes them as Prefect tasks, and stores the results.

Only this thread touches the database. Tasks get data and return data.
"""

import traceback
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.futures import PrefectFuture

from windcore.arrays import PlainData
from windcore.daily.job import Given, Job, Outcome
from windcore.daily.stamps import Stamps
from windcore.holdings import Holdings, JobKey, Stamp
from windcore.market.calendar import Calendar
from windcore.store import results
from windcore.store.reader import Inputs
from windcore.store.results import Record
from windcore.store.warehouse import Warehouse

# Bounds the memory that waiting inputs take.
_TASKS_IN_FLIGHT = 4
# Matches no real stamp, so a job that failed, or that used one which did, is tried again.
_FAILED = Stamp("failed", "failed")


@task(cache_policy=NO_CACHE, persist_result=False, task_run_name="{label}")
def compute(label: str, work: Callable[[], Outcome]) -> Outcome:
    return work()


@dataclass
class Batch:
    """The results of one night or morning, ready to be stored in one transaction."""

    records: list[Record] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    data: dict[JobKey, PlainData] = field(default_factory=dict)
    failed: set[JobKey] = field(default_factory=set)


class Engine:
    def __init__(
        self, warehouse: Warehouse, calendar: Calendar, holdings: Holdings, fault_log: Path
    ) -> None:
        self._warehouse, self._calendar, self._holdings = warehouse, calendar, holdings
        self._fault_log = fault_log
        self.stamps = Stamps(holdings, results.load_stamps(warehouse.db))
        # The newest fit of each kind and farm, kept because parsing one is slow.
        self._fits: dict[tuple[str, str], tuple[JobKey, Stamp, PlainData]] = {}

    def carry_out(self, goal: Job, *, force: bool = False, in_bulk: bool = False) -> Batch:
        """Compute a job and what it needs. Fits are stored at once; the rest is returned.

        `in_bulk` makes tasks of the fits alone: Prefect's record of a task costs more than a
        farm's ordinary day does.
        """
        batch, inputs = Batch(), Inputs(self._warehouse.db, self._calendar, self._holdings)
        for level in _levels(goal):
            due = []
            for job in level:
                if self.stamps.is_up_to_date(job) and (job.is_fit or not force):
                    self._recall(job, batch)
                else:
                    due.append(job)
            for job, finish in self._started(due, inputs, batch, in_bulk):
                self._collect(job, finish, batch)
        return batch

    def save(self, records: Sequence[Record]) -> None:
        """Store results. Call it within a step."""
        results.save(self._warehouse.db, records, self.stamps.stored)
        self.stamps.stored.update({record.key: record.stamp for record in records})

    def _recall(self, job: Job, batch: Batch) -> None:
        key, stamp, fit = self._fits.get((job.name, job.farm), (None, None, None))
        if fit is not None and (key, stamp) == (job.key, self.stamps.of(job)):
            batch.data[job.key] = fit
            return
        notes, text = results.load_job(self._warehouse.db, job.key)
        batch.notes += [_about(job, note) for note in notes]
        if job.gives and text is not None:
            batch.data[job.key] = job.gives.from_json(text)
            if job.is_fit:
                self._fits[job.name, job.farm] = job.key, self.stamps.of(job), batch.data[job.key]

    def _started(
        self, jobs: Sequence[Job], inputs: Inputs, batch: Batch, in_bulk: bool
    ) -> Iterator[tuple[Job, Callable[[], Outcome]]]:
        """Yield each job with a call that waits for its outcome."""
        running: deque[tuple[Job, PrefectFuture[Outcome]]] = deque()
        for job in jobs:
            rows = {name: inputs.read(window) for name, window in job.reads.items()}
            data = {name: batch.data[other.key] for name, other in job.uses.items()}
            label, work = (
                f"{job.name} {job.farm} {job.day}",
                partial(job.compute, Given(rows, data)),
            )
            if in_bulk and not job.is_fit:
                yield job, work
                continue
            running.append((job, compute.submit(label, work)))
            if len(running) >= _TASKS_IN_FLIGHT:
                oldest, future = running.popleft()
                yield oldest, future.result
        for job, future in running:
            yield job, future.result

    def _collect(self, job: Job, finish: Callable[[], Outcome], batch: Batch) -> None:
        if any(other.key in batch.failed for other in job.uses.values()):
            batch.failed.add(job.key)
        try:
            outcome = finish()
        except Exception as error:
            batch.failed.add(job.key)
            batch.faults.append(_about(job, f"{job.name} failed: {error!r}"))
            with self._fault_log.open("a", encoding="utf-8") as log:
                log.write(f"{job.name} {job.farm} {job.day}\n{traceback.format_exc()}\n")
            if job.fallback is None:
                return
            outcome = job.fallback()
        batch.notes += [_about(job, note) for note in outcome.notes]
        text = None
        if outcome.data is not None:
            batch.data[job.key], text = outcome.data, outcome.data.to_json()
        stamp = _FAILED if job.key in batch.failed else self.stamps.of(job)
        record = Record(job.key, stamp, outcome.notes, text, outcome.tables)
        if job.is_fit:
            with self._warehouse.step():
                self.save([record])
        else:
            batch.records.append(record)


def _about(job: Job, note: str) -> str:
    return f"{job.farm}: {note}" if job.farm else note


def _levels(goal: Job) -> list[list[Job]]:
    """Group a job and all that it uses, so that each group needs only those before it."""
    placed: dict[JobKey, tuple[int, Job]] = {}

    def place(job: Job) -> int:
        if job.key not in placed:
            placed[job.key] = 1 + max(map(place, job.uses.values()), default=-1), job
        return placed[job.key][0]

    depth = place(goal)
    return [[job for level, job in placed.values() if level == n] for n in range(depth + 1)]
