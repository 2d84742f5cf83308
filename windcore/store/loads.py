"""Stores the rows of files, each traced to its load, and settles which version of a row counts."""

from collections.abc import Collection, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import polars as pl

from windcore.core import clock
from windcore.core.calendar import Calendar
from windcore.core.kinds import CONTRACTS, DEALS, EVENT_LIMITS, FILLS, KINDS, SUMMED
from windcore.core.problems import Problem
from windcore.sources.reading import Note, Reading
from windcore.store import aliases, deals, events, parts, sums
from windcore.store.columns import row_key, value_columns
from windcore.store.connection import Connection, first_column, insert, scalar
from windcore.store.digests import renew_digests
from windcore.store.duplicates import duplicate_notes
from windcore.store.overwrite import covered_by
from windcore.store.problems import record_incident
from windcore.store.zero_prices import PRICE_TABLES, blank_zero_days

_OF_ORIGIN = "kind = ? AND farm = ? AND path = ? AND slot = ?"


@dataclass(frozen=True)
class Origin:
    """A file, as one source reads it."""

    kind: str
    farm: str
    path: str
    slot: int

    @property
    def holds_events(self) -> bool:
        return _tables(self.kind) == ["event_rows"]


@dataclass(frozen=True)
class Version:
    """What a load was made from."""

    sha256: str
    settings_hash: str
    # Size and times, which show without reading it that a file has not changed.
    file_state: str
    modified_at: datetime


@dataclass(frozen=True)
class Label:
    """The source that a file belongs to. It can change without the file being read again."""

    source: str
    name: str
    rolling: bool


def current_loads(db: Connection) -> dict[Origin, Version]:
    return {Origin(*row[:4]): Version(*row[4:]) for row in _current(db, Version.__annotations__)}


def current_labels(db: Connection) -> dict[Origin, Label]:
    return {Origin(*row[:4]): Label(*row[4:]) for row in _current(db, Label.__annotations__)}


def loads_to_read_again(db: Connection) -> dict[Origin, int]:
    return {
        Origin(*row[:4]): row[5] for row in _current(db, ("to_read_again", "load_id")) if row[4]
    }


def _current(db: Connection, columns: Iterable[str]) -> list[tuple[Any, ...]]:
    return db.execute(
        f"SELECT kind, farm, path, slot, {', '.join(columns)} FROM store.loads "
        "WHERE replaced_at IS NULL ORDER BY kind, farm, path, slot"
    ).fetchall()


class Loader:
    """Adds and replaces loads within one transaction. Call `finish` last."""

    def __init__(self, db: Connection, calendar: Calendar) -> None:
        self._db, self._calendar = db, calendar
        # The first and last start of the rows of series added or withdrawn, by table and farm.
        self.touched: dict[tuple[str, str], tuple[datetime, datetime]] = {}
        self._farms_with_new_events: set[str] = set()
        self._to_count: set[int] = set()

    def relabel(self, labels: Mapping[Origin, Label]) -> None:
        """Move files, with all the rows that they ever brought, to the sources given."""
        for origin, label in labels.items():
            self._db.execute(
                f"UPDATE store.loads SET source = ?, name = ?, rolling = ? WHERE {_OF_ORIGIN}",
                [*vars(label).values(), *vars(origin).values()],
            )
            if origin.holds_events:
                self._farms_with_new_events.add(origin.farm)
        name = "(SELECT name FROM store.loads WHERE loads.load_id = old.load_id)"
        for kind in SUMMED.keys() & {origin.kind for origin in labels}:
            for table in _tables(kind):
                if self.touch(table, "", f"series <> {name}"):
                    self._db.execute(f"UPDATE store.{table} AS old SET series = {name}")
                    self._to_count.update(self._loads("kind = ?", kind))

    def adopt_aliases(self, wanted: Set[aliases.Alias]) -> None:
        for farm, load_ids in aliases.adopt_aliases(self._db, wanted):
            self._farms_with_new_events.add(farm)
            self.touch("scada", farm, _among(load_ids))
            self._to_count.update(load_ids)

    def withdraw(self, origin: Origin, *, with_history: bool) -> None:
        """Take out a file's rows and, if asked, those kept from before it was overwritten."""
        loads = self._loads(_OF_ORIGIN, *vars(origin).values())
        self._retire(loads[-1])
        self._delete(origin, loads if with_history else loads[-1:])

    def add(
        self, origin: Origin, version: Version, label: Label, reading: Reading, *, whole: bool
    ) -> None:
        """Store a file. The rows of its earlier loads give way: all of them if it is `whole`."""
        earlier = self._loads(_OF_ORIGIN, *vars(origin).values())
        load_id: int = scalar(self._db, "SELECT coalesce(max(load_id), 0) + 1 FROM store.loads")
        load = {"load_id": load_id, "loaded_at": clock.now(), "rows_read": reading.rows_read}
        described = vars(origin) | vars(version) | vars(label)
        insert(self._db, "loads", pl.DataFrame([load | described]))
        if origin.holds_events:
            events.add_rows(self._db, origin.farm, load_id, reading, version.modified_at)
            self._farms_with_new_events.add(origin.farm)
        else:
            self._add_series(origin.farm, label, load_id, reading)
        if reading.rejected.height:
            insert(self._db, "rejected_rows", reading.rejected.with_columns(load_id=load_id))
        self._add_notes(load_id, reading.notes)
        if not earlier:
            return
        sha256, settings_hash = self._retire(earlier[-1])
        if origin.holds_events:
            events.carry_over(self._db, earlier[-1], load_id)
            events.withdraw_rows(self._db, earlier[-1], self._calendar.timezone)
        elif origin.kind in (CONTRACTS, "trades"):
            self._replace_deals(origin, label, reading, earlier, load_id, whole=whole)
        elif whole:
            self._delete(origin, earlier)
        else:
            for table, rows in reading.tables.items():
                covered, parameters = covered_by(table, rows, load_id)
                replaced = f"{_among(earlier)} AND {covered}"
                self._delete_rows(table, origin.farm, replaced, parameters)
        if sha256 == version.sha256:  # the same file, read otherwise: the first reading was wrong
            self._delete(origin, earlier[-1:])
        if settings_hash not in ("", version.settings_hash) and not whole:
            self._tell_of_history(origin, version, earlier)

    def keep(self, load_id: int, notes: Iterable[Note]) -> None:
        """Let a load stand that was read once more, with the doubts that this reading had."""
        db = self._db
        db.execute("UPDATE store.loads SET to_read_again = false WHERE load_id = ?", [load_id])
        db.execute("DELETE FROM store.load_notes WHERE load_id = ? AND topic = 'doubt'", [load_id])
        self._add_notes(load_id, (note for note in notes if note.topic == "doubt"))

    def finish(self, series_names: Mapping[str, Collection[str]]) -> None:
        """Settle the versions, count the duplicates and mark the changed days."""
        db, zone = self._db, self._calendar.zone
        self.settle_events()
        for table in SUMMED:
            terms = sums.found_terms(db, table, series_names[table])
            if terms != (before := sums.stored_terms(db, table)):
                sums.save_terms(db, table, terms)
                if terms[1:] or before[1:]:  # any day may now be owed another series
                    self.touch(table, "")
        for (table, farm), (first, last) in self.touched.items():
            if table in PRICE_TABLES:
                blank_zero_days(db, table, self._calendar.timezone, first, last)
            if table == "scada":
                parts.join_parts(db, farm, first, last)
            self._supersede(table, farm, first, last)
            days = first.astimezone(zone).date(), last.astimezone(zone).date()
            renew_digests(db, self._calendar, table, farm, *days)
        self._count_duplicates()

    def settle_events(self, *also: str) -> None:
        for farm in sorted(self._farms_with_new_events.union(also)):
            events.renew_events(self._db, farm)
            for table in EVENT_LIMITS:
                renew_digests(self._db, self._calendar, table, farm)
        self._farms_with_new_events.clear()

    def touch(
        self, table: str, farm: str, where: str = "true", parameters: Sequence[object] = ()
    ) -> bool:
        """Have `finish` look at these rows again. Tell whether there are any."""
        span = self._span(table, farm, where, parameters)
        if span:
            known = self.touched.get((table, farm), span)
            self.touched[table, farm] = min(known[0], span[0]), max(known[1], span[1])
        return bool(span)

    def _span(
        self, table: str, farm: str, where: str, parameters: Sequence[object] = ()
    ) -> tuple[datetime, datetime] | None:
        [(first, last)] = self._db.execute(
            f"SELECT min(starts_at), max(starts_at) FROM store.{table} AS old "
            f"WHERE farm = ? AND {where}",
            [farm, *parameters],
        ).fetchall()
        return (first, last) if first else None

    def _loads(self, where: str, *parameters: object) -> list[int]:
        query = f"SELECT load_id FROM store.loads WHERE {where} ORDER BY load_id"
        return first_column(self._db, query, *parameters)

    def _add_series(self, farm: str, label: Label, load_id: int, reading: Reading) -> None:
        for table, rows in reading.tables.items():
            traced = rows.with_columns(farm=pl.lit(farm), load_id=load_id)
            if table in (*SUMMED, FILLS):
                traced = traced.with_columns(series=pl.lit(label.name))
            elif table == "scada":
                traced = aliases.under_ids(self._db, farm, traced)
                parts.record_signals(self._db, load_id, rows)
            insert(self._db, table, traced.sort("starts_at", "line"))
            self.touch(table, farm, _among([load_id]))
        self._to_count.add(load_id)

    def _replace_deals(
        self,
        origin: Origin,
        label: Label,
        reading: Reading,
        earlier: Sequence[int],
        load_id: int,
        *,
        whole: bool,
    ) -> None:
        """A file of trades may have gained ids or lost them, so each form covers the other."""
        for table in _tables(origin.kind):
            conditions, parameters = ["true" if whole else "false"], list[object]()
            if table in DEALS:
                conditions.append(deals.restated(table, load_id))
            if table == FILLS and not label.rolling:  # so that a day's last fill can be deleted
                conditions.append(deals.on_days_of_fills(load_id))
                parameters += [self._calendar.timezone] * 2
            for form, rows in reading.tables.items():
                if not (label.rolling and table == form and table in DEALS):
                    covered, bounds = covered_by(form, rows, load_id)
                    conditions.append(covered)
                    parameters += bounds
            replaced = f"{_among(earlier)} AND ({' OR '.join(conditions)})"
            if table in DEALS:
                deals.tell_of_withdrawn(self._db, table, origin.path, load_id, replaced, parameters)
            self._delete_rows(table, origin.farm, replaced, parameters)

    def _add_notes(self, load_id: int, notes: Iterable[Note]) -> None:
        for note in notes:
            self._db.execute(
                "INSERT INTO store.load_notes VALUES (?, ?, ?, ?, ?)",
                [load_id, note.topic, note.column, note.count, note.message],
            )

    def _retire(self, load_id: int) -> tuple[str, str]:
        """Mark a load as replaced. Return the hashes of its file and of its settings."""
        self._db.execute("DELETE FROM store.rejected_rows WHERE load_id = ?", [load_id])
        [(sha256, settings_hash)] = self._db.execute(
            "UPDATE store.loads SET replaced_at = coalesce(replaced_at, ?) WHERE load_id = ? "
            "RETURNING sha256, settings_hash",
            [clock.now(), load_id],
        ).fetchall()
        return sha256, settings_hash

    def _delete(self, origin: Origin, load_ids: Sequence[int]) -> None:
        if origin.holds_events:
            self._db.execute(f"DELETE FROM store.event_rows WHERE {_among(load_ids)}")
            self._farms_with_new_events.add(origin.farm)
        else:
            for table in _tables(origin.kind):
                self._delete_rows(table, origin.farm, _among(load_ids))

    def _delete_rows(
        self, table: str, farm: str, where: str, parameters: Sequence[object] = ()
    ) -> None:
        if self.touch(table, farm, where, parameters):
            self._db.execute(f"DELETE FROM store.{table} AS old WHERE {where}", parameters)

    def _tell_of_history(self, origin: Origin, version: Version, earlier: Sequence[int]) -> None:
        if not any(self._span(t, origin.farm, _among(earlier)) for t in _tables(origin.kind)):
            return
        mend = "cancel them" if origin.holds_events else "deliver them again"
        problem = Problem(
            kind="source",
            message=f"{origin.path}: its settings have changed, but the rows that it no longer "
            f"holds stay as they were read. If they were read wrongly, {mend}.",
            farm=origin.farm or None,
            path=origin.path,
            subject=f"{origin.path} {version.settings_hash}",
        )
        record_incident(self._db, problem)

    def _count_duplicates(self) -> None:
        """Note the duplicates of new loads, and look again at the conflicts near changed rows."""
        db, counted = self._db, "topic IN ('duplicate', 'conflict', 'correction')"
        for (table, farm), span in self.touched.items():
            near = (
                f"SELECT DISTINCT load_id FROM store.{table} WHERE farm = ? "
                "AND starts_at BETWEEN ? AND ? "
                "AND load_id IN (SELECT load_id FROM store.load_notes WHERE topic = 'conflict')"
            )
            self._to_count.update(first_column(db, near, farm, *span))
        loads = _among(self._to_count)
        db.execute(f"DELETE FROM store.load_notes WHERE {counted} AND {loads}")
        kinds = db.execute(f"SELECT DISTINCT kind, farm FROM store.loads WHERE {loads}").fetchall()
        for kind, farm in sorted(kinds):
            for table in _tables(kind):
                if own := self._span(table, farm, loads):
                    for load_id, note in duplicate_notes(db, table, farm, own, self._to_count):
                        self._add_notes(load_id, [note])

    def _supersede(self, table: str, farm: str, first: datetime, last: datetime) -> None:
        """Let each version of a row stand until the next one is available.

        Among versions available at the same time, one with values beats a blank one, then the
        file written last wins, then its last line.
        """
        has_value = " OR ".join(f"{name} IS NOT NULL" for name in value_columns(self._db, table))
        self._db.execute(
            f"""
            UPDATE store.{table} AS stored SET superseded_at = ranked.next_at
            FROM (
                SELECT t.rowid AS id, superseded_at AS was, lead(available_at) OVER (
                    PARTITION BY {row_key(table)}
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


def _tables(kind: str) -> Sequence[str]:
    """Name the tables that keep a kind's rows as they were delivered."""
    if KINDS[kind].shape == "span" and kind != CONTRACTS:
        return ["event_rows"]
    return {"prices": list(PRICE_TABLES), "trades": ["trades", FILLS]}.get(kind, [kind])


def _among(load_ids: Iterable[int]) -> str:
    return f"load_id IN ({', '.join(map(str, load_ids)) or 'NULL'})"
