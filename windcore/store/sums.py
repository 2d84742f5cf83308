"""Adds up the named series of demand, generation or trades."""

from collections.abc import Collection
from datetime import datetime
from typing import NamedTuple

import numpy as np
import polars as pl

from windcore.core.kinds import SUMMED
from windcore.core.timeline import Grid, column_on, energy_on, instants, seconds
from windcore.store.connection import Connection


class Term(NamedTuple):
    """The time over which a series is owed. It has no end while it is in the settings."""

    series: str
    starts_at: datetime
    ends_at: datetime | None


def stored_terms(db: Connection, table: str) -> list[Term]:
    query = "SELECT series, starts_at, ends_at FROM store.series WHERE input = ? ORDER BY series"
    return [Term(*row) for row in db.execute(query, [table]).fetchall()]


def found_terms(db: Connection, table: str, names: Collection[str]) -> list[Term]:
    """Work out the terms from the rows, given the names that the settings have."""
    rows = db.execute(
        f"SELECT series, min(starts_at), max(ends_at) FROM store.{table} "
        f"WHERE {SUMMED[table]} IS NOT NULL GROUP BY series ORDER BY series"
    ).fetchall()
    return [Term(name, first, None if name in names else last) for name, first, last in rows]


def save_terms(db: Connection, table: str, terms: Collection[Term]) -> None:
    db.execute("DELETE FROM store.series WHERE input = ?", [table])
    for term in terms:
        db.execute("INSERT INTO store.series VALUES (?, ?, ?, ?)", [table, *term])


def summed(
    rows: pl.DataFrame, column: str, terms: Collection[Term], start: datetime, end: datetime
) -> pl.DataFrame:
    """Return one series over [start, end), which is NULL where one that is owed has no value."""
    if (rows["series"].n_unique() <= 1 and len(terms) <= 1) or rows.is_empty():
        return rows.drop("series")
    limits_s = [_seconds(at) for term in terms for at in (term.starts_at, term.ends_at) if at]
    edges_s = np.r_[seconds(rows["starts_at"]), seconds(rows["ends_at"]), limits_s]
    # Cut at every edge, so that series with different steps keep their energy.
    cuts_s = np.clip(edges_s.astype(np.int64), _seconds(start), _seconds(end))
    pieces = Grid(np.unique(cuts_s))
    total, available_s = np.zeros(len(pieces)), np.zeros(len(pieces), dtype=np.int64)
    is_owed, has_row = np.zeros((2, len(pieces)), dtype=bool)
    for term in terms:
        own = rows.filter(pl.col("series") == term.series).sort("starts_at")
        owed = pieces.starts_s >= _seconds(term.starts_at)
        owed &= pieces.starts_s < _seconds(term.ends_at or end)
        values = np.full(len(pieces), np.nan)
        if own.height:
            values = (energy_on if column.endswith("mwh") else column_on)(pieces, own, column)
            row = np.searchsorted(seconds(own["starts_at"]), pieces.starts_s, side="right") - 1
            inside = (row >= 0) & (seconds(own["ends_at"])[row] > pieces.starts_s)
            available_s = np.maximum(available_s, inside * seconds(own["available_at"])[row])
            has_row |= inside
        total += np.where(owed, values, 0.0)
        is_owed |= owed
    columns = {column: np.where(is_owed, total, np.nan), "available_at": instants(available_s)}
    return pl.DataFrame(pieces.columns() | columns).fill_nan(None).filter(pl.Series(has_row))


def _seconds(instant: datetime) -> int:
    return int(instant.timestamp())
