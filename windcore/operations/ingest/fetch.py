"""Fetches from a project's weather services into files, which ingest then loads like any other."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from datetime import date, datetime
from pathlib import Path

from windcore.core import clock
from windcore.core.problems import Problem
from windcore.operations.progress import tell, track
from windcore.operations.project import Project
from windcore.sources.services.client import Client, NoReply, ServiceDown
from windcore.sources.services.fetcher import Fetcher, StoodIn
from windcore.store import problems
from windcore.store.warehouse import Warehouse

# A single day has a deadline, so even a slow service that does answer gets no longer than this.
_ONE_DAY_BUDGET_S = 60
# So many days in a row without a run mean that the model's archive has ended.
_MAX_MISSES = 5


def fetch(
    project: Project,
    days: Sequence[date] | None = None,
    now: Callable[[], datetime] = lambda: clock.now(),
) -> list[str]:
    """Keep the runs that these days' mornings may see or, given no days, the live forecast.

    What cannot be had becomes a warning, which is printed and returned.
    """
    warnings = []
    deadline_s = time.monotonic() + _ONE_DAY_BUDGET_S if len(days or ()) <= 1 else float("inf")
    with closing(Client()) as client:
        for fetcher in _fetchers(project, client, now):
            try:
                if time.monotonic() > deadline_s:
                    problem: str | None = f"not asked, as {_ONE_DAY_BUDGET_S} s had been spent"
                else:
                    problem = _live(fetcher) if days is None else _days(fetcher, days)
            except OSError as error:
                problem = f"cannot keep replies in {fetcher.folder} ({error.strerror})"
            if problem:
                warnings.append(f"Open-Meteo, {fetcher.model} for {fetcher.farm.id}: {problem}")
                tell(f"Warning: {warnings[-1]}")
    return warnings


def record_fetch(warehouse: Warehouse, warnings: Sequence[str]) -> None:
    """Store what the last fetch could not get. A farm's model has one problem while it lasts."""
    found = [Problem(kind="source", message=w, subject=w.partition(": ")[0]) for w in warnings]
    if not problems.are_recorded(warehouse.db, "fetch", found):
        with warehouse.step() as db:
            problems.record_findings(db, "fetch", found)


def _fetchers(project: Project, client: Client, now: Callable[[], datetime]) -> Iterator[Fetcher]:
    settings = project.settings
    farms = {farm.id: farm for farm in settings.farm}
    for source in settings.source:
        if source.service and source.farm:
            folder = project.folder / Path(source.path).expanduser().parent
            farm = farms[source.farm]
            for model in source.models:
                yield Fetcher(client, folder, source, farm, model, settings.calendar, now)


def _live(fetcher: Fetcher) -> str | None:
    try:
        fetcher.live()
    except NoReply as failure:
        return f"no live forecast ({failure})"
    return None


def _days(fetcher: Fetcher, days: Sequence[date]) -> str | None:
    failures: list[NoReply] = []
    misses, ending = 0, ""
    # Newest first: an archive reaches back only so far.
    ordered = sorted(days, reverse=True)
    for day in track(ordered, f"Fetching {fetcher.model}") if len(days) > 1 else ordered:
        try:
            fetcher.day(day)
            misses = 0
        except NoReply as failure:
            failures.append(failure)
            misses = 0 if isinstance(failure, StoodIn) else misses + 1
            if (isinstance(failure, ServiceDown) or misses == _MAX_MISSES) and day != ordered[-1]:
                ending = f"; gave up on the days before {day}"
                break
    if not failures:
        return None
    more = f"; {len(failures) - 1} more day(s) lack their run" if len(failures) > 1 else ""
    return f"{failures[0]}{more}{ending}"
