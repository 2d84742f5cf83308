"""Holds a file of contracts or fills against those that are already stored."""

from collections.abc import Collection, Sequence

import polars as pl

from windcore.core import clock
from windcore.core.errors import InputError
from windcore.core.kinds import CONTRACTS
from windcore.core.problems import Problem
from windcore.store.connection import Connection, first_column, frame
from windcore.store.problems import record_incident


def refuse_overlaps(
    db: Connection, contracts: pl.DataFrame, giving_way: Collection[tuple[str, int]]
) -> None:
    """Refuse an id that another file has for an overlapping time. The same time is a correction.

    `giving_way` has the path and slot of each file whose stored rows are about to be replaced.
    """
    stored = frame(
        db,
        "SELECT id, starts_at AS from_at, ends_at AS until_at, path, slot, line AS other_line "
        "FROM store.contracts JOIN store.loads USING (load_id) WHERE superseded_at IS NULL",
    )
    starts, ends = pl.col("starts_at"), pl.col("ends_at")
    clashes = contracts.join(stored, on="id").filter(
        starts < pl.col("until_at"),
        ends > pl.col("from_at"),
        (starts != pl.col("from_at")) | (ends != pl.col("until_at")),
    )
    for clash in clashes.sort("line", "path", "other_line").iter_rows(named=True):
        if (clash["path"], clash["slot"]) not in giving_way:
            raise InputError(
                f"contract {clash['id']!r} on line {clash['line']} overlaps the one with that id "
                f"on line {clash['other_line']} of {clash['path']}. Give it its own id or, to "
                "change its times, take the old row out of that file."
            )


def restated(table: str, load_id: int) -> str:
    """Return the condition that the row `old` is of a deal which this load gives again."""
    if table == CONTRACTS:  # with no id, the terms that name one leave out its times
        same = "new.id IS NOT NULL OR (new.starts_at = old.starts_at AND new.ends_at = old.ends_at)"
    else:  # some desks number their fills afresh each day
        same = "abs(epoch(new.starts_at) - epoch(old.starts_at)) < 12 * 3600"
    return (
        f"EXISTS (FROM store.{table} AS new "
        f"WHERE new.load_id = {load_id} AND new.deal = old.deal AND ({same}))"
    )


def on_days_of_fills(load_id: int) -> str:
    """Return the condition that `old` is delivered on a day for which this load has fills.

    It takes the time zone twice, as parameters.
    """
    return (
        "timezone(?, old.starts_at)::DATE IN "
        f"(SELECT timezone(?, starts_at)::DATE FROM store.fills WHERE load_id = {load_id})"
    )


def tell_of_withdrawn(
    db: Connection, table: str, path: str, load_id: int, where: str, parameters: Sequence[object]
) -> None:
    """Tell of the deals among these rows that are done, and yet have left their file."""
    if table == CONTRACTS:
        where, parameters = f"{where} AND ends_at <= ?", [*parameters, clock.now()]
    gone = first_column(
        db,
        f"SELECT DISTINCT coalesce(id, 'line ' || line) FROM store.{table} AS old "
        f"WHERE {where} AND NOT {restated(table, load_id)} ORDER BY 1",
        *parameters,
    )
    if gone:
        message = (
            f"{path}: {len(gone):,} of its {table}, such as {gone[0]!r}, are no longer in it, and "
            "are no longer settled. If it lists only the latest, set rolling = true in its "
            "[[source]] and deliver them again."
        )
        subject = f"{path} {load_id}"
        record_incident(db, Problem(kind="source", message=message, path=path, subject=subject))
