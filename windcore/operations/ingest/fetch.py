"""Copies what is on other machines into files, which ingest then loads like any other."""

from collections.abc import Callable, Collection, Sequence
from datetime import date, datetime

from windcore.core import clock
from windcore.core.problems import Problem
from windcore.operations.ingest import remote
from windcore.operations.ingest.patience import ONE_DAY_BUDGET_S
from windcore.operations.ingest.weather import fetch_weather
from windcore.operations.progress import tell
from windcore.operations.project import Project
from windcore.sources.remote.watch import LONGEST_S, Calls
from windcore.store import problems
from windcore.store.warehouse import Warehouse

_CHECK = "fetch"


def fetch(
    project: Project,
    days: Sequence[date] | None = None,
    now: Callable[[], datetime] = lambda: clock.now(),
    *,
    in_a_hurry: bool = False,
    only: Collection[str] | None = None,
) -> list[str]:
    """Fetch what these days need, from all sources at once, or `only` by some ways.

    What cannot be had becomes a warning, which is printed and returned.
    """
    ways = remote.WAYS if only is None else only
    sources = [source for source in project.settings.source if source.remote in ways]
    calls = Calls(
        [remote.call(project, source, now(), days) for source in sources],
        ONE_DAY_BUDGET_S if in_a_hurry else LONGEST_S,
    )
    warnings = fetch_weather(project, days, now) if only is None else []
    for source, outcome in zip(sources, calls.outcomes(), strict=True):
        if outcome.troubles:
            warnings.append(f"{remote.title(source)}: {' '.join(outcome.troubles)}")
    for warning in warnings:
        tell(f"Warning: {warning}")
    return warnings


def record_fetch(
    warehouse: Warehouse, warnings: Sequence[str], only: Collection[str] | None = None
) -> None:
    """Store what the last fetch could not get. A source has one problem while it lasts."""
    found = [Problem(kind="source", message=w, subject=w.partition(": ")[0]) for w in warnings]
    if only is not None:  # the others were not asked, so nothing shows them to be mended
        asked = tuple(remote.WAYS[way][0] for way in only)
        found += [
            p for p in problems.found_by(warehouse.db, _CHECK) if not p.message.startswith(asked)
        ]
    if not problems.are_recorded(warehouse.db, _CHECK, found):
        with warehouse.step() as db:
            problems.record_findings(db, _CHECK, found)
