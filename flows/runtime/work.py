"""A night or a morning under way. Its steps' results are stored together, in one transaction."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from typing import Self

import polars as pl

from windcore.core import clock
from windcore.core.errors import WindcoreError
from windcore.core.problems import Problem
from windcore.operations.logs import log_fault
from windcore.steps.fingerprints import FAILED
from windcore.steps.job import Job, Mapped, Step, StepInputs, StepResult, compute_in_turn
from windcore.store import problems, results
from windcore.store.input_index import JobKey
from windcore.store.reader import Inputs
from windcore.store.results import Record

from .outcome import Result
from .run import Run
from .workers import attempt

# Keeping rows for later days pays if the days are more, and fits in memory if the farms are not.
_FEW = 8


class UpstreamFailed(WindcoreError):
    """A step has nothing to work on."""


@dataclass(frozen=True)
class _Done:
    job: Job
    # On a failure, the job's fallback.
    result: StepResult
    is_new: bool = True
    error: Exception | None = None
    # Whether it failed, or used one that did. It is then tried again by the next run.
    is_tainted: bool = False


class Work:
    part: str

    def __init__(
        self, run: Run, day: date, goals: Sequence[Job], forced: Collection[str], in_bulk: bool
    ) -> None:
        """The `forced` farms are computed even if they are up to date."""
        self._run, self.day, self._goals, self._started_at = run, day, goals, clock.now()
        # These keep to the inputs as they are now, so rows that come meanwhile leave it stale.
        self._fingerprints = run.cache.fingerprints
        settings = run.project.settings
        shares_rows = len(run.days) > _FEW and len(settings.farm) <= _FEW
        blocks = run.cache.blocks if shares_rows else None
        self._reader = Inputs(run.warehouse.access, settings.calendar, run.cache.index, blocks)
        self._jobs = {job.key[:2]: job for goal in goals for job in goal.with_all_it_uses()}
        self._done: dict[JobKey, _Done] = {}
        self._due: set[JobKey] = set()
        self._needed = {job.key for job in self._jobs.values() if job.is_result}
        for job in self._jobs.values():
            if job.is_fit:
                run.cache.fits_in_use[job.name, job.farm] = job.day
            elif job.is_stored and (job.farm in forced or not self._holds(job)):
                self._make_due(job)
        self._is_skipped = not goals or (in_bulk and not self._due)
        self.farms = list(dict.fromkeys(job.farm for job in self._jobs.values() if job.farm))
        self.fits_due = {job.key for job in self._jobs.values() if job.is_fit} & self._due
        self.result: Result | None = None

    def _holds(self, job: Job) -> bool:
        return self._fingerprints.is_up_to_date(job)

    def _make_due(self, job: Job) -> None:
        """Fits are made only for work that is due, so a dropped one is not made for nothing."""
        self._due.add(job.key)
        for other in job.uses.values():
            self._needed.add(other.key)
            if not (other.is_stored and self._holds(other)):
                self._make_due(other)

    def has(self, name: str, farm: str) -> bool:
        return (name, farm) in self._jobs

    def job(self, name: str, farm: str) -> Job:
        return self._jobs[name, farm]

    @property
    def errors(self) -> list[Exception]:
        return [done.error for done in self._in_order() if done.error]

    def _in_order(self) -> Iterator[_Done]:
        return (self._done[job.key] for job in self._jobs.values() if job.key in self._done)

    def produce_all(self) -> None:
        """Take every step, with the farms side by side."""
        if not self._is_skipped:
            of_farms = [j for j in self._jobs.values() if j.farm and j.is_result]
            self._run.workers.side_by_side([partial(self._obtain, j) for j in of_farms])
            for job in self._jobs.values():
                if job.is_result:
                    self._obtain(job)

    def _obtain(self, job: Job) -> _Done:
        if job.key not in self._done:
            self._needed.add(job.key)
            try:
                self.produce(job)
            except Exception:
                if job.key not in self._done:  # the fault is the warehouse's, not the job's
                    raise
        return self._done[job.key]

    def produce(self, job: Job) -> str | None:
        """Compute a job and say what it found, unless its stored result holds.

        If it fails, its fallback takes its place before the error is raised.
        """
        if job.key not in self._needed:
            return None
        # Days that are under way together share a fit, and the first of them makes it.
        with self._run.cache.turn_at(job) if job.is_fit else nullcontext():
            return self._produce(job)

    def _produce(self, job: Job) -> str | None:
        may_hold = job.is_fit or (job.is_stored and job.key not in self._due)
        if may_hold and (stored := self._run.cache.recall(job, self._fingerprints.of(job))):
            self._done[job.key] = _Done(job, stored, is_new=False)
            return None
        if whole := self._in_one_call(job):
            return whole.summary
        used = {name: self._obtain(other) for name, other in job.uses.items()}
        is_tainted = any(other.is_tainted for other in used.values())
        try:
            result = self._compute(job, used)
        except Exception as error:
            own = None if isinstance(error, UpstreamFailed) else error
            self._keep(
                _Done(job, job.fallback() if job.fallback else StepResult(), True, own, True)
            )
            raise
        self._keep(_Done(job, result, is_tainted=is_tainted))
        return result.summary

    def _in_one_call(self, job: Job) -> StepResult | None:
        """Send a job elsewhere with all its steps. On any fault, they are taken one by one."""
        workers, steps = self._run.workers, [o for o in job.uses.values() if not o.is_stored]
        is_begun = any(step.key in self._done for step in steps)
        if not (workers.is_elsewhere and job.is_stored and steps) or is_begun:
            return None
        used = [self._obtain(other) for other in job.uses.values() if other.is_stored]
        if any(done.is_tainted for done in used):
            return None
        given = {done.job.key: done.result.data for done in used}
        with workers.slot:
            sent = {
                each.key: Step(
                    each.compute, self._rows(each), {n: o.key for n, o in each.uses.items()}
                )
                for each in (*steps, job)
            }
            found, error = attempt(partial(workers.call, partial(compute_in_turn, sent, given)))
        if error:
            return None
        self._done |= {each.key: _Done(each, found[each.key]) for each in (*steps, job)}
        return self._done[job.key].result

    def _compute(self, job: Job, used: dict[str, _Done]) -> StepResult:
        workers = self._run.workers
        for other in used.values():
            if other.is_tainted and not other.result.tables and other.result.data is None:
                raise UpstreamFailed(f"{other.job.name} failed, and has no fallback.")
        with workers.slot:
            data = {name: other.result.data for name, other in used.items()}
            work = partial(job.compute, StepInputs(self._rows(job), data))
            # The portfolio's steps are quick, and the purchase would take every farm's fit along.
            result = workers.call(work) if job.farm or job.is_fit else work()
            if isinstance(result, Mapped):
                parts = [partial(workers.call_part, part) for part in result.parts]
                return result.gather(workers.side_by_side(parts))
        return result

    def _rows(self, job: Job) -> dict[str, pl.DataFrame]:
        return {name: self._reader.read(window) for name, window in job.reads.items()}

    def _keep(self, done: _Done) -> None:
        job = done.job
        if done.error:
            log_fault(self._run.project.folder, job.key, done.error)
        if job.is_fit:  # many days share it, so it is stored at once
            with self._run.warehouse.step():
                self._run.cache.save([self._record(done)])
        if job.is_stored and not done.error:
            for other in (self._done[o.key] for o in job.uses.values() if not o.is_stored):
                self._done[other.job.key] = replace(other, result=replace(other.result, data=None))
        self._done[job.key] = done

    def _record(self, done: _Done) -> Record:
        """The rows and notes of steps that are not stored go with the job that they lead to."""
        job, parts = done.job, [done.result]
        if done.result.tables:
            parts += [self._done[o.key].result for o in job.uses.values() if not o.is_stored]
        return Record(
            job.key,
            FAILED if done.is_tainted else self._fingerprints.of(job),
            [note for part in parts for note in part.notes],
            done.result.data.to_json() if done.result.data else None,
            {name: rows for part in parts for name, rows in part.tables.items()},
        )

    def _records(self) -> list[Record]:
        return [self._record(d) for d in self._in_order() if d.is_new and d.job.is_result]

    def store(self) -> str:
        """Store all that was computed with the run's record, once. Say how it went."""
        if self.result is None:
            self.store_all(self._run, [self])
        assert self.result
        return " ".join([f"The {self.part} run is {self.result.status}.", *self.result.notes])

    @classmethod
    def store_all(cls, run: Run, works: Sequence[Self]) -> None:
        """Store several days in one transaction, which takes hardly longer than one day's."""
        with run.warehouse.access():
            due = [work for work in works if work._is_to_be_stored()]
            stored = dict(zip(due, cls._store(run, due) if due else (), strict=True))
        for work in works:
            work.result = stored.get(work) or Result(work.part, work.day, "up to date")
            run.results.append(work.result)

    def _is_to_be_stored(self) -> bool:
        return not self._is_skipped

    @classmethod
    def _store(cls, run: Run, works: Sequence[Self]) -> list[Result]:
        with run.warehouse.step():
            run.cache.save([record for work in works for record in work._records()])
            return [work._log() for work in works]

    def _log(self, faults: Sequence[str] = ()) -> Result:
        """Store the run's record and its problems, within the step that stores its results."""
        run, db, notes, faults = self._run, self._run.warehouse.db, [], list(faults)
        for done in self._in_order():
            job, about = done.job, f"{done.job.farm}: " * bool(done.job.farm)
            notes += [about + note for note in done.result.notes]
            if done.error:
                faults.append(f"{about}{job.name} failed: {done.error!r}")
            has_looked = done.is_new and not done.is_tainted and job.is_result and job.farm
            if has_looked and run.cache.is_latest(job):
                check = f"{job.name} {job.farm}"
                problems.record_findings(db, check, done.result.problems, share=True)
        if self.day == run.day:
            on_dask = [Problem(kind="fallback", message=text) for text in run.workers.warnings]
            problems.record_findings(db, "cluster", on_dask)
            notes += [*run.set_aside, *(problem.message for problem in problems.open_problems(db))]
        lines = tuple(dict.fromkeys([*faults, *notes, *run.workers.warnings]))
        status = "failed" if faults else "degraded" if lines else "ok"
        results.log_run(db, self.part, self.day, status, self._started_at, lines)
        return Result(self.part, self.day, status, lines)
