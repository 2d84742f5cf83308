"""Stores the rows of files, each traced to its load, and settles which version of a row counts."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

import polars as pl

from windcore import clock
from windcore.kinds import TABLE_KEYS
from windcore.market.calendar import Calendar
from windcore.sources.reading import Note, Reading
from windcore.store.connection import Connection, insert, scalar
from windcore.store.digests import renew_digests
from windcore.store.duplicates import duplicate_notes, value_columns


@dataclass(frozen=True)
class Origin:
    """A file, as one source reads it."""

    kind: str
    farm: str
    path: str
    slot: int


@dataclass(frozen=True)
class Version:
    """What a load was made from."""

    sha256: str
    settings_hash: str
    # Size and times, which show without reading it that a file has not changed.
    file_state: str
    modified_at: datetime


def current_loads(db: Connection) -> dict[Origin, Version]:
    rows = db.execute(
        "SELECT kind, farm, path, slot, sha256, settings_hash, file_state, modified_at "
        "FROM store.loads WHERE replaced_at IS NULL"
    ).fetchall()
    return {Origin(*row[:4]): Version(*row[4:]) for row in rows}


class Loader:
    """Adds and replaces loads within one transaction. Call `finish` last."""

    def __init__(self, db: Connection, calendar: Calendar) -> None:
        self._db, self._calendar = db, calendar
        self._added: dict[int, Origin] = {}
        # The first and last start of the rows added or withdrawn, by table and farm.
        self.touched: dict[tuple[str, str], tuple[datetime, datetime]] = {}

    def withdraw(self, origin: Origin) -> None:
        """Take out the rows that came from an earlier version of a file."""
        load_id = scalar(
            self._db,
            "UPDATE store.loads SET replaced_at = ? WHERE replaced_at IS NULL "
            "AND kind = ? AND farm = ? AND path = ? AND slot = ? RETURNING load_id",
            clock.now(),
            *vars(origin).values(),
        )
        if load_id is None:
            return
        for table in TABLE_KEYS:
            self._touch(table, origin.farm, load_id)
        for table in (*TABLE_KEYS, "rejected_rows"):
            self._db.execute(f"DELETE FROM store.{table} WHERE load_id = ?", [load_id])

    def add(self, origin: Origin, version: Version, reading: Reading) -> int:
        self.withdraw(origin)
        load_id: int = scalar(self._db, "SELECT coalesce(max(load_id), 0) + 1 FROM store.loads")
        load = {"load_id": load_id, "loaded_at": clock.now(), "rows_read": reading.rows_read}
        insert(self._db, "loads", pl.DataFrame([load | vars(origin) | vars(version)]))
        for table, rows in reading.tables.items():
            traced = rows.with_columns(farm=pl.lit(origin.farm), load_id=load_id)
            insert(self._db, table, traced.sort("starts_at", "line"))
            self._touch(table, origin.farm, load_id)
        if reading.rejected.height:
            insert(self._db, "rejected_rows", reading.rejected.with_columns(load_id=load_id))
        self.add_notes(load_id, reading.notes)
        self._added[load_id] = origin
        return load_id

    def add_notes(self, load_id: int, notes: Iterable[Note]) -> None:
        for note in notes:
            self._db.execute(
                "INSERT INTO store.load_notes VALUES (?, ?, ?, ?, ?)",
                [load_id, note.topic, note.column, note.count, note.message],
            )

    def finish(self) -> list[tuple[Origin, Note]]:
        """Settle duplicates and mark the changed days. Return the notes on duplicates."""
        zone, notes = self._calendar.zone, []
        for (table, farm), (first, last) in self.touched.items():
            self._supersede(table, farm, first, last)
            days = first.astimezone(zone).date(), last.astimezone(zone).date()
            renew_digests(self._db, self._calendar, table, farm, *days)
            for load_id, note in duplicate_notes(self._db, table, farm, (first, last), self._added):
                self.add_notes(load_id, [note])
                notes.append((self._added[load_id], note))
        return notes

    def _touch(self, table: str, farm: str, load_id: int) -> None:
        span = self._db.execute(
            f"SELECT min(starts_at), max(starts_at) FROM store.{table} WHERE load_id = ?", [load_id]
        ).fetchall()[0]
        if span[0] is not None:
            known = self.touched.get((table, farm), span)
            self.touched[table, farm] = min(known[0], span[0]), max(known[1], span[1])

    def _supersede(self, table: str, farm: str, first: datetime, last: datetime) -> None:
        """Let each version of a row stand until the next one is available.

        Among versions available at the same time, one with values beats a blank one, then the
        file written last wins, then its last line.
        """
        keys = ("starts_at", *TABLE_KEYS[table])
        values = value_columns(self._db, table)
        has_value = " OR ".join(f"{name} IS NOT NULL" for name in values)
        self._db.execute(
            f"""
            UPDATE store.{table} AS stored SET superseded_at = ranked.next_at
            FROM (
                SELECT t.rowid AS id, superseded_at AS was, lead(available_at) OVER (
                    PARTITION BY {", ".join(keys)}
                    ORDER BY available_at, {has_value}, modified_at, path, slot, line
                ) AS next_at
                FROM store.{table} AS t JOIN store.loads USING (load_id)
                WHERE t.farm = ? AND starts_at BETWEEN ? AND ?
                QUALIFY next_at IS DISTINCT FROM was
            ) AS ranked
            WHERE stored.rowid = ranked.id
            """,
            [farm, first, last],
        )
