"""How a run went, for its caller and for Prefect's UI."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import Any, cast

from prefect.artifacts import (
    create_progress_artifact,
    create_table_artifact,
    update_progress_artifact,
)
from prefect.states import Completed

from windcore.core.errors import WindcoreError

from .prefect_records import tag_run

_MAX_ROWS = 50
# Each costs a request, and an event on the server.
_STEPS_OF_BAR = 25
_WORST_FIRST = ("failed", "degraded", "ok", "up to date")


@dataclass(frozen=True)
class Result:
    """How one night, morning or nowcast went."""

    part: str
    day: date
    status: str
    notes: tuple[str, ...] = ()


class RunFailed(WindcoreError):
    """Some part failed. All the rest has been stored and published."""

    def __init__(self, results: list[Result]) -> None:
        super().__init__(results)
        self.results = results

    def __str__(self) -> str:
        failed = [result for result in self.results if result.status == "failed"]
        first = failed[0]
        more = f" {len(failed) - 1} more failed: see the view `runs`." if len(failed) > 1 else ""
        return f"The {first.part} run of {first.day} failed: {'; '.join(first.notes)}.{more}"


def final_state(results: list[Result]) -> list[Result]:
    """End a flow as Failed, Degraded or Completed, with a table of its parts beside it."""
    counts = Counter(result.status for result in results)
    in_words = ", ".join(f"{counts[status]} {status}" for status in _WORST_FIRST if counts[status])
    rows = [  # a table keeps users' text as text
        {"part": r.part, "day": str(r.day), "status": r.status, "notes": "; ".join(r.notes)}
        for r in sorted(results, key=lambda result: _WORST_FIRST.index(result.status))[:_MAX_ROWS]
    ]
    with suppress(Exception):  # the results are stored, whatever becomes of Prefect's server
        create_table_artifact(rows, key="summary", description=f"Runs: {in_words}.")
    tag_run()
    if counts["failed"]:
        raise RunFailed(results)
    if len(results) == 1:
        in_words = ": ".join(filter(None, [results[0].status, "; ".join(results[0].notes)]))
    name = "Degraded" if counts["degraded"] else "Completed"
    # Prefect hands the caller a state's data.
    return cast(list[Result], Completed(name=name, message=in_words, data=results))


def shown_progress(days: Iterable[date], count: int) -> Iterator[date]:
    """Go through the days under a bar in Prefect's UI."""
    bar: Any = None
    for done, day in enumerate(days, start=1):
        yield day
        if done % -(-count // _STEPS_OF_BAR) and done < count:
            continue
        with suppress(Exception):
            if bar is None:
                bar = create_progress_artifact(100 * done / count, description="Days done")
            else:
                update_progress_artifact(bar, 100 * done / count)
