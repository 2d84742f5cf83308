"""Fetches from a project's weather services into files, which ingest then loads like any other."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from datetime import date, datetime
from itertools import product
from pathlib import Path

from windcore.core.calendar import DAY
from windcore.operations.ingest.patience import ONE_DAY_BUDGET_S, Patience
from windcore.operations.progress import track
from windcore.operations.project import Project
from windcore.settings.model import FarmSettings
from windcore.sources.services.client import Client, NoReply, ServiceDown
from windcore.sources.services.fetcher import Fetcher, StoodIn

# After so many days in a row without a run, the model's archive has a hole or has ended.
_MAX_MISSES = 5


def fetch_weather(
    project: Project, days: Sequence[date] | None, now: Callable[[], datetime]
) -> list[str]:
    """Keep the runs that these days' mornings may see or, given no days, the live forecast.

    What cannot be had becomes a warning.
    """
    warnings = []
    patience = Patience(project.settings.calendar, now, is_backfill=len(days or ()) > 1)
    with closing(Client(patience.wait_out, lambda: patience.is_spent)) as client:
        # If time or quota runs out, every farm has had its own weather first.
        fetchers = sorted(_fetchers(project, client, now), key=lambda one: bool(one.point))
        for fetcher in fetchers:
            try:
                if patience.is_spent:
                    problem: str | None = f"not asked, as {ONE_DAY_BUDGET_S} s had been spent"
                else:
                    problem = _live(fetcher) if days is None else _days(fetcher, days)
            except OSError as error:
                problem = f"cannot keep replies in {fetcher.folder} ({error.strerror})"
            if problem:
                warnings.append(f"Open-Meteo, {fetcher.label} for {fetcher.farm.id}: {problem}")
        for fetcher in fetchers:
            if not patience.is_spent:
                with suppress(OSError):  # a folder that cannot be written has had its warning
                    fetcher.complete()
    return warnings


def _fetchers(project: Project, client: Client, now: Callable[[], datetime]) -> Iterator[Fetcher]:
    settings = project.settings
    farms = {farm.id: farm for farm in settings.farm}
    for source in settings.source:
        if source.service == "open-meteo" and source.farm:
            folder = project.folder / Path(source.path).expanduser().parent
            farm = farms[source.farm]
            places: dict[str | None, FarmSettings] = {None: farm}
            for name, (latitude, longitude) in source.points.items():
                places[name] = farm.model_copy(
                    update={"latitude": latitude, "longitude": longitude}
                )
            for model, (point, place) in product(source.models, places.items()):
                yield Fetcher(client, folder, source, place, model, settings.calendar, now, point)


def _live(fetcher: Fetcher) -> str | None:
    try:
        fetcher.live()
    except NoReply as failure:
        return f"no live forecast ({failure})"
    return None


def _days(fetcher: Fetcher, days: Sequence[date]) -> str | None:
    """Fetch newest first. Past a gap, try ever fewer days, and go back if one has its run."""
    failures: dict[date, NoReply] = {}

    def has_weather(day: date) -> bool:
        try:
            fetcher.day(day)
        except NoReply as failure:
            failures[day] = failure
            return isinstance(failure, StoodIn)
        return True

    ordered = sorted(days, reverse=True)
    misses, passed_over, ending = 0, list[date](), ""
    for day in track(ordered, f"Fetching {fetcher.label}") if len(days) > 1 else ordered:
        beyond = misses + 1 - _MAX_MISSES
        if beyond > 0 and beyond.bit_count() > 1 and day != ordered[-1]:  # 1, 2, 4, 8... days on
            passed_over.append(day)
            misses += 1
        elif has_weather(day):
            for skipped in passed_over:
                has_weather(skipped)
            misses, passed_over = 0, []
        elif isinstance(failures[day], ServiceDown):
            ending = f"; gave up on the days before {day}" if day != ordered[-1] else ""
            break
        else:
            misses += 1
    if not failures:
        return None
    if passed_over and not ending:
        ending = f"; gave up on the days before {ordered[-misses] + DAY}, where no run was found"
    more = f"; {len(failures) - 1} more day(s) lack their run" if len(failures) > 1 else ""
    return f"{failures[max(failures)]}{more}{ending}"
