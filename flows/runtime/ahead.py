"""Computes a backfill's later days while its earlier ones are stored. No day reads another's."""

from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from datetime import date
from itertools import islice

from windcore.store.input_index import JobKey

from .parts import Morning, Night
from .run import Run

# In days of one farm. Looking past a month's end starts the next fits before any day waits.
_AHEAD, _STORED_TOGETHER = 48, 16


@dataclass(frozen=True)
class Days:
    """Days that are stored together."""

    days: list[date]
    mornings: list[Morning]
    nights: list[Night]
    under_way: list[Future[None]]

    def __str__(self) -> str:
        return f"{self.days[0]}" + f" to {self.days[-1]}" * (len(self.days) > 1)


def days_under_way(
    run: Run, morning_of: Callable[[date], Morning], night_of: Callable[[date], Night]
) -> Generator[Days, None, None]:
    """Yield the run's days in order. If there are workers elsewhere, they are being computed."""
    if not run.workers.is_elsewhere:
        for day in run.days:
            yield Days([day], [morning_of(day)], [night_of(day)], [])
        return
    farms, fits_begun = len(run.project.settings.farm), set[JobKey]()
    together = max(_STORED_TOGETHER // farms, 1)
    # A day that makes a fit has its own lane, so that it need not queue behind a month of days.
    ordinary, fitting = ThreadPoolExecutor(run.workers.width), ThreadPoolExecutor(2)

    def start(days: Sequence[date]) -> Days:
        mornings, nights, under_way = list(map(morning_of, days)), list(map(night_of, days)), []
        for work in (work for both in zip(mornings, nights, strict=True) for work in both):
            lane = ordinary if work.fits_due <= fits_begun else fitting
            fits_begun.update(work.fits_due)
            under_way.append(lane.submit(work.produce_all))
        return Days(list(days), mornings, nights, under_way)

    started = (start(run.days[n : n + together]) for n in range(0, len(run.days), together))
    try:
        waiting = deque(islice(started, max(_AHEAD // (farms * together), 1)))
        while waiting:
            waiting.extend(islice(started, 1))
            yield waiting.popleft()
    finally:
        for lane in (ordinary, fitting):
            lane.shutdown(wait=False, cancel_futures=True)
        for lane in (ordinary, fitting):
            lane.shutdown()
