"""Carries out jobs: reads their inputs, computes them as Prefect tasks, and stores the results.

Only this thread touches the database. Tasks get data and return data.
"""

import traceback
from collections import deque
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from pathlib import Path

from windcore.core.arrays import PlainData
from windcore.core.calendar import Calendar
from windcore.core.problems import Problem
from windcore.steps.fingerprints import FAILED, Fingerprints
from windcore.steps.job import Job, Mapped, StepInputs, StepResult
from windcore.store import results
from windcore.store.input_index import Fingerprint, InputIndex, JobKey
from windcore.store.reader import Inputs
from windcore.store.results import Record
from windcore.store.warehouse import Warehouse

from .workers import Workers

_FITS_KEPT = 3


class Interrupted(Exception):
    """A morning is waiting to write. The fits made so far are stored."""


@dataclass
class Batch:
    """The results of one night or morning, ready to be stored in one transaction."""

    records: list[Record] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    problems: dict[JobKey, Sequence[Problem]] = field(default_factory=dict)
    data: dict[JobKey, PlainData] = field(default_factory=dict)
    failed: set[JobKey] = field(default_factory=set)


class Engine:
    def __init__(
        self,
        warehouse: Warehouse,
        calendar: Calendar,
        index: InputIndex,
        fault_log: Path,
        workers: Workers,
    ) -> None:
        self._warehouse, self._calendar, self._index = warehouse, calendar, index
        self._fault_log, self._workers = fault_log, workers
        workers.while_waiting = self._give_way_if_asked
        self.fingerprints = Fingerprints(index, results.load_fingerprints(warehouse.db))
        # The newest fit of each kind and farm, kept because parsing one is slow.
        self._fits: dict[tuple[str, str], tuple[JobKey, Fingerprint, PlainData]] = {}
        self._fit_in_use: dict[tuple[str, str], date] = {}

    def carry_out(
        self, goals: Sequence[Job], *, forced: Collection[str] = (), in_bulk: bool = False
    ) -> Batch:
        """Compute jobs and what they need. Fits are stored at once; the rest is returned.

        The `forced` farms are computed even if they are up to date.
        """
        batch, inputs = Batch(), Inputs(self._warehouse.db, self._calendar, self._index)
        levels = _levels(goals)
        needed = self._needed(levels, forced)
        for level in levels:
            due, done = [], []
            for job in level:
                if job.is_fit:
                    self._fit_in_use[job.name, job.farm] = job.day
                if not self._is_due(job, forced):
                    done.append(job)
                elif job.key in needed:
                    due.append(job)
            self._recall(done, batch)
            for job, finish in self._started(due, inputs, batch, in_bulk):
                self._collect(job, finish, batch)
                self._give_way_if_asked()
        return batch

    def _give_way_if_asked(self) -> None:
        if self._warehouse.lock.is_wanted():
            raise Interrupted

    def _is_due(self, job: Job, forced: Collection[str]) -> bool:
        return not self.fingerprints.is_up_to_date(job) or (job.farm in forced and not job.is_fit)

    def _needed(self, levels: list[list[Job]], forced: Collection[str]) -> set[JobKey]:
        """Leave out the fits that only finished work uses, so a dropped one is not made again."""
        needed = {job.key for level in levels for job in level if not job.is_fit}
        for level in reversed(levels):
            for job in level:
                if job.key in needed and self._is_due(job, forced):
                    needed.update(other.key for other in job.uses.values())
        return needed

    def save(self, records: Sequence[Record]) -> None:
        """Store results. Call it within a step."""
        results.save(self._warehouse.db, records, self.fingerprints.stored)
        self.fingerprints.stored.update({record.key: record.fingerprint for record in records})

    def latest_day(self, name: str, farm: str) -> date:
        days = (day for *job, day in self.fingerprints.stored if job == [name, farm])
        return max(days, default=date.min)

    def forget_old_fits(self) -> None:
        """Drop fits that no day is likely to ask for. They are large, and can be made again."""
        days: dict[tuple[str, str], list[date]] = {kind: [] for kind in self._fit_in_use}
        for name, farm, day in self.fingerprints.stored:
            days.get((name, farm), []).append(day)
        old = [
            (*kind, day)
            for kind, in_use in self._fit_in_use.items()
            for day in sorted(days[kind])[:-_FITS_KEPT]
            if day != in_use
        ]
        if old:
            with self._warehouse.step() as db:
                results.forget(db, old)
            for key in old:
                del self.fingerprints.stored[key]

    def _recall(self, jobs: Sequence[Job], batch: Batch) -> None:
        to_load = []
        for job in jobs:
            key, fingerprint, fit = self._fits.get((job.name, job.farm), (None, None, None))
            if fit is not None and (key, fingerprint) == (job.key, self.fingerprints.of(job)):
                batch.data[job.key] = fit
            else:
                to_load.append(job)
        stored = results.load_jobs(self._warehouse.db, [job.key for job in to_load])
        for job in to_load:
            notes, text = stored.pop(job.key)
            batch.notes += [_about(job, note) for note in notes]
            if job.gives and text is not None:
                data = batch.data[job.key] = job.gives.from_json(text)
                if job.is_fit:
                    self._fits[job.name, job.farm] = job.key, self.fingerprints.of(job), data

    def _started(
        self, jobs: Sequence[Job], inputs: Inputs, batch: Batch, in_bulk: bool
    ) -> Iterator[tuple[Job, Callable[[], StepResult]]]:
        """Yield each job with a call that waits for its outcome."""
        running: deque[tuple[Job, Callable[[], StepResult]]] = deque()
        for job in jobs:
            try:
                rows = {name: inputs.read(window) for name, window in job.reads.items()}
            except Exception as error:  # it is this job's fault, and must not stop the others
                running.append((job, partial(_raise, error)))
                continue
            data = {name: batch.data[other.key] for name, other in job.uses.items()}
            label = " ".join(filter(None, (job.name, job.farm, str(job.day))))
            work = partial(job.compute, StepInputs(rows, data))
            wait = self._workers.start(label, work, is_small=in_bulk and not job.is_fit)
            running.append((job, partial(self._whole_outcome, label, wait)))
            if len(running) >= self._workers.width:
                yield running.popleft()
        yield from running

    def _whole_outcome(self, label: str, wait: Callable[[], StepResult | Mapped]) -> StepResult:
        outcome = wait()
        if isinstance(outcome, StepResult):
            return outcome
        waits = [self._workers.start(f"{label} {name}", p) for name, p in outcome.parts.items()]
        return outcome.gather([wait_for_part() for wait_for_part in waits])

    def _collect(self, job: Job, finish: Callable[[], StepResult], batch: Batch) -> None:
        if any(other.key in batch.failed for other in job.uses.values()):
            batch.failed.add(job.key)
        try:
            outcome = finish()
        except Interrupted:
            raise
        except Exception as error:
            batch.failed.add(job.key)
            batch.faults.append(_about(job, f"{job.name} failed: {error!r}"))
            with self._fault_log.open("a", encoding="utf-8") as log:
                log.write(f"{job.name} {job.farm} {job.day}\n{traceback.format_exc()}\n")
            outcome = job.fallback() if job.fallback else StepResult()
        else:
            batch.problems[job.key] = outcome.problems
        batch.notes += [_about(job, note) for note in outcome.notes]
        text = None
        if outcome.data is not None:
            batch.data[job.key], text = outcome.data, outcome.data.to_json()
        fingerprint = FAILED if job.key in batch.failed else self.fingerprints.of(job)
        record = Record(job.key, fingerprint, outcome.notes, text, outcome.tables)
        if job.is_fit:
            with self._warehouse.step():
                self.save([record])
        else:
            batch.records.append(record)


def _raise(error: Exception) -> StepResult:
    raise error


def _about(job: Job, note: str) -> str:
    return f"{job.farm}: {note}" if job.farm else note


def _levels(goals: Sequence[Job]) -> list[list[Job]]:
    """Group jobs and all that they use, so that each group needs only those before it."""
    placed: dict[JobKey, tuple[int, Job]] = {}

    def place(job: Job) -> int:
        if job.key not in placed:
            placed[job.key] = 1 + max(map(place, job.uses.values()), default=-1), job
        return placed[job.key][0]

    depth = max(map(place, goals))
    return [[job for level, job in placed.values() if level == n] for n in range(depth + 1)]
