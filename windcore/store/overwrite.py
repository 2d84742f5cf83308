"""Tells which stored rows an overwritten file of a series replaces."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from windcore.core.timeline import DAY_S, seconds


def covered_by(table: str, rows: pl.DataFrame, load_id: int) -> tuple[str, Sequence[object]]:
    """Return a condition on the row `old`, and its parameters. `rows` are stored as `load_id`."""
    new = f"FROM store.{table} AS new WHERE new.load_id = {load_id}"
    if "issued_at" in rows.columns and rows["issued_at"].count():
        return f"EXISTS ({new} AND new.model = old.model AND new.issued_at = old.issued_at)", []
    # A lone stamp far from the rest is likely a slip, which must not wipe all that lies between.
    stamps = rows["starts_at"].unique().sort()
    close = np.flatnonzero(np.diff(seconds(stamps)) <= DAY_S)
    first = end = None
    if len(close):
        first, last = stamps[int(close[0])], stamps[int(close[-1]) + 1]
        end = rows.filter(pl.col("starts_at") == last)["ends_at"].max()
    within = "old.starts_at >= ?::TIMESTAMPTZ AND old.starts_at < ?::TIMESTAMPTZ"
    covered = f"(({within}) OR EXISTS ({new} AND new.starts_at = old.starts_at))"
    return (f"{covered} AND old.issued_at IS NULL" if table == "weather" else covered), [first, end]
