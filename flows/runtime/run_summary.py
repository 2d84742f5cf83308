"""A run's summary, as a table beside it in Prefect's UI."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

from prefect.artifacts import create_table_artifact

from .session import Result

_MAX_ROWS = 50


def attach_summary(results: Sequence[Result]) -> None:
    """List each part, the worst first. A table keeps users' text as text."""
    order = ("failed", "degraded", "ok", "up to date")
    counts: Counter[str] = Counter(result.status for result in results)
    rows = [
        {"part": r.part, "day": str(r.day), "status": r.status, "notes": "; ".join(r.notes)}
        for r in sorted(results, key=lambda result: order.index(result.status))[:_MAX_ROWS]
    ]
    in_words = ", ".join(f"{counts[status]} {status}" for status in order if counts[status])
    with suppress(Exception):  # the results are stored, whatever becomes of Prefect's server
        create_table_artifact(rows, key="summary", description=f"Runs: {in_words}.")
