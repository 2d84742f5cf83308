"""The stored results, each with the fingerprint of what it was computed from."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
from threading import Lock

from windcore.core.calendar import DAY
from windcore.core.kinds import PORTFOLIO
from windcore.settings.farm import build_farms
from windcore.settings.model import Settings
from windcore.steps import late_data
from windcore.steps.fingerprints import Fingerprints
from windcore.steps.job import Job, StepResult
from windcore.steps.plan import Planner
from windcore.store import digests, purchases, results
from windcore.store.input_index import Fingerprint, JobKey
from windcore.store.reader import Blocks
from windcore.store.results import Record
from windcore.store.warehouse import Warehouse

_FITS_KEPT = 3


class Cache:
    def __init__(self, settings: Settings, warehouse: Warehouse) -> None:
        self._settings, self._warehouse, self._farms = settings, warehouse, build_farms(settings)
        self.stored: dict[JobKey, Fingerprint] = {}
        # By kind and farm: the days stored, that of the fit in use, and the last fits read.
        self._days: dict[tuple[str, str], set[date]] = defaultdict(set)
        self.fits_in_use: dict[tuple[str, str], date] = {}
        self._parsed: dict[tuple[str, str], dict[Fingerprint, StepResult]] = defaultdict(dict)
        self._turns: dict[JobKey, Lock] = {}

    def take_stock(self) -> None:
        """Look again at the inputs and the results, after an ingest or another writer's turn."""
        with self._warehouse.access() as db:
            self.index, stored = digests.load_index(db), results.load_fingerprints(db)
            self.blocks: Blocks = {}
            self.stored.clear()
            self.stored.update(stored)
            self._days.clear()
            self._note_days(stored)
            self.planner = Planner(self._settings, self._farms, self.index)
            self.fingerprints = Fingerprints(self.index, self.stored)

    def _note_days(self, keys: Iterable[JobKey]) -> None:
        for name, farm, day in keys:
            self._days[name, farm].add(day)

    @property
    def has_mornings(self) -> bool:
        return bool(self._days["purchase", PORTFOLIO])

    def turn_at(self, fit: Job) -> Lock:
        return self._turns.setdefault(fit.key, Lock())

    def plan_night(self, run_day: date) -> list[Job]:
        with self._warehouse.access() as db:
            return self.planner.night(run_day, purchases.period_minutes(db, run_day - DAY))

    def recall(self, job: Job, wanted: Fingerprint) -> StepResult | None:
        """Return a job's stored data and notes, if they still hold."""
        # Parsing is slow, and so is waiting for the database while other days are stored.
        parsed = self._parsed[job.name, job.farm].get(wanted)
        if parsed and self.stored.get(job.key) == wanted:
            return parsed
        with self._warehouse.access() as db:
            if self.stored.get(job.key) != wanted:
                return None
            notes, text = results.load_job(db, job.key, with_data=job.gives is not None)
        if notes is None:  # the step that stored it failed, as on a full disk
            return None
        data = job.gives.from_json(text) if job.gives and text else None
        result = StepResult(data=data, notes=tuple(notes))
        if job.is_fit:
            latest = [*self._parsed[job.name, job.farm].items(), (wanted, result)]
            self._parsed[job.name, job.farm] = dict(latest[-_FITS_KEPT:])
        return result

    def save(self, records: Sequence[Record]) -> None:
        """Store results. Call it within a step."""
        results.save(self._warehouse.db, records, self.stored)
        self.stored.update({record.key: record.fingerprint for record in records})
        self._note_days(record.key for record in records)

    def is_latest(self, job: Job) -> bool:
        return max(self._days[job.name, job.farm], default=job.day) <= job.day

    def forget_old_fits(self) -> None:
        """Drop fits that no day is likely to ask for. They are large, and can be made again."""
        with self._warehouse.access():
            old = [
                (*kind, day)
                for kind, in_use in self.fits_in_use.items()
                for day in sorted(self._days[kind])[:-_FITS_KEPT]
                if day != in_use
            ]
            if old:
                with self._warehouse.step() as db:
                    results.forget(db, old)
                self.take_stock()

    def nights_on_other_periods(self) -> list[date]:
        with self._warehouse.access() as db:
            return sorted(day + DAY for day in purchases.days_accounted_on_other_periods(db))

    def stale_nights(self) -> dict[date, set[str]]:
        """List the nights to redo by run day, each with its farms; if with none, all."""
        with self._warehouse.access() as db:
            stale = late_data.stale_nights(results.changes(db), self.fingerprints, self.plan_night)
            return stale | {day: set() for day in self.nights_on_other_periods()}

    def mark_caught_up(self) -> None:
        """Forget which days changed, unless work that they touch is still to be redone."""
        with self._warehouse.access() as db:
            if results.changes(db) and not self.stale_nights():
                with self._warehouse.step():
                    digests.clear_changed_days(db)
