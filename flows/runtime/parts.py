"""The two parts of a day: which jobs each has to do, and how a morning is issued."""

import math
from collections.abc import Collection, Sequence
from contextlib import ExitStack
from datetime import date
from functools import partial
from typing import Self

from windcore.core import clock
from windcore.core.calendar import DAY
from windcore.core.kinds import PORTFOLIO
from windcore.operations.issuing import issuing
from windcore.store import purchases

from .exporting import with_exports
from .outcome import Result
from .run import Run
from .work import Work


def _forced(run: Run, force: bool, farms: Collection[str]) -> set[str]:
    every_farm = (farm.id for farm in run.project.settings.farm)
    return {PORTFOLIO, *(farms or every_farm)} if force else set()


def is_live(run: Run, day: date) -> bool:
    """Tell whether a morning's delivery day has yet to begin."""
    return clock.now().timestamp() < run.project.settings.calendar.start_s(day + DAY)


class Night(Work):
    part = "nightly"

    def __init__(
        self,
        run: Run,
        day: date,
        *,
        in_bulk: bool = False,
        force: bool = False,
        farms: Collection[str] = (),
    ) -> None:
        with run.warehouse.access():
            jobs = run.cache.plan_night(day)
            goals = [job for job in jobs if not farms or job.farm in (PORTFOLIO, *farms)]
            super().__init__(run, day, goals, _forced(run, force, farms), in_bulk)


class MorningsFits(Work):
    """The fits that a coming morning would have to make, and that can be made already."""

    def __init__(self, run: Run, day: date) -> None:
        with run.warehouse.access():
            used = run.cache.planner.morning(day).with_all_it_uses()
            # A project that has never had a morning needs none.
            fits = {j.key: j for j in used if j.is_fit and j.day < day and run.cache.has_mornings}
            super().__init__(run, day, list(fits.values()), (), in_bulk=True)
            for fit in fits.values():
                if not self._holds(fit):
                    self._make_due(fit)
        self.fits = [fit for fit in fits.values() if fit.key in self._due]

    def produce_all(self) -> None:
        self._run.workers.side_by_side([partial(self._obtain, fit) for fit in self.fits])


class Morning(Work):
    part = "morning"

    def __init__(
        self,
        run: Run,
        day: date,
        *,
        in_bulk: bool = False,
        force: bool = False,
        farms: Collection[str] = (),
    ) -> None:
        self._in_bulk, self._was_ahead = in_bulk, is_live(run, day)
        self._is_live = self._was_ahead and not in_bulk
        with run.warehouse.access() as db:
            goals = []
            if self._is_live or not purchases.is_record(db, day + DAY):
                # A backtest rests on its inputs alone, so that days may be made in any order.
                before_mw = purchases.closing_mw(db, day) if self._is_live else math.nan
                purchase = run.cache.planner.morning(
                    day, is_live=self._is_live, before_mw=before_mw
                )
                winds = [job for job in purchase.uses.values() if job.name == "wind_forecast"]
                others = (job for job in winds if farms and job.farm not in farms)
                # The purchase follows when no other farm stands in the way.
                is_whole = all(map(run.cache.fingerprints.is_up_to_date, others))
                goals = [purchase] if is_whole else [job for job in winds if job.farm in farms]
            super().__init__(run, day, goals, _forced(run, force or self._is_live, farms), in_bulk)

    def _is_to_be_stored(self) -> bool:
        # A live morning may have had its turn while this one gave way.
        return not self._is_skipped and (self._is_live or not self._is_record())

    def _is_record(self) -> bool:
        return purchases.is_record(self._run.warehouse.db, self.day + DAY)

    @classmethod
    def _store(cls, run: Run, works: Sequence[Self]) -> list[Result]:
        with ExitStack() as files:  # which are written once the step has been committed
            issues = [
                files.enter_context(issuing(run.project, run.warehouse, work.day + DAY))
                for work in works
            ]
            with run.warehouse.step():
                issued = [
                    issue(work._records(), is_live=work._is_live)
                    for work, issue in zip(works, issues, strict=True)
                ]
                run.cache.save([record for records, _ in issued for record in records])
                logged = [w._log(faults) for w, (_, faults) in zip(works, issued, strict=True)]
        return [work._exported(result) for work, result in zip(works, logged, strict=True)]

    def _exported(self, result: Result) -> Result:
        """A backfill's old days must not fill a folder from which files are sent."""
        is_backtest = self._in_bulk and not (self._was_ahead and self._is_record())
        return result if is_backtest else with_exports(self._run, result)
