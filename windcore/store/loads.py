"""Stores the rows of files, each traced to its load, and settles which version of a row counts."""

from collections import defaultdict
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
from windcore.store.batches import Span, in_batches, spans_of
from windcore.store.connection import Connection, first_column, insert
from windcore.store.digests import renew_digests
from windcore.store.duplicates import duplicate_notes, loads_in_conflict
from windcore.store.overwrite import covered_by
from windcore.store.problems import record_incident
from windcore.store.turbine_names import remember_names
from windcore.store.versions import supersede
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
        self.touched: dict[str, dict[str, Span]] = defaultdict(dict)
        self._farms_with_new_events: set[str] = set()
        self._to_count: set[int] = set()
        self._aliases = aliases.stored_aliases(db)
        self._loads: dict[Origin, list[int]] = defaultdict(list)
        self._last_id = 0
        query = "SELECT kind, farm, path, slot, load_id FROM store.loads ORDER BY load_id"
        for *origin, self._last_id in db.execute(query).fetchall():
            self._loads[Origin(*origin)].append(self._last_id)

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
                    of_kind = "SELECT load_id FROM store.loads WHERE kind = ?"
                    self._to_count.update(first_column(self._db, of_kind, kind))

    def adopt_aliases(self, wanted: Set[aliases.Alias]) -> None:
        for farm, load_ids in aliases.adopt_aliases(self._db, wanted):
            self._farms_with_new_events.add(farm)
            self.touch("scada", farm, _among(load_ids))
            self._to_count.update(load_ids)
        self._aliases = set(wanted)

    def withdraw(self, origin: Origin, *, with_history: bool) -> None:
        """Take out a file's rows and, if asked, those kept from before it was overwritten."""
        loads = self._loads[origin]
        self._retire(loads[-1])
        self._delete(origin, loads if with_history else loads[-1:])

    def add(
        self, origin: Origin, version: Version, label: Label, reading: Reading, *, whole: bool
    ) -> None:
        """Store a file. The rows of its earlier loads give way: all of them if it is `whole`."""
        earlier, load_id = self._loads[origin], self._last_id + 1
        self._loads[origin], self._last_id = [*earlier, load_id], load_id
        load = {"load_id": load_id, "loaded_at": clock.now(), "rows_read": reading.rows_read}
        load |= vars(origin) | vars(version) | vars(label)
        if "scada" in reading.tables:
            load["signals"] = parts.signals_in(self._db, reading.tables["scada"])
        self._db.execute(
            f"INSERT INTO store.loads ({', '.join(load)}) VALUES (${', $'.join(load)})", load
        )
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
        with_parts = parts.farms_with_parts(db)
        for table, spans in self.touched.items():
            for farm, span in spans.items():
                if table in PRICE_TABLES:
                    blank_zero_days(db, table, self._calendar.timezone, *span)
                if table == "scada" and farm in with_parts:
                    parts.join_parts(db, farm, *span)
            for batch in in_batches(spans, zone):
                supersede(db, table, batch)
                days = batch.first_day, batch.last_day
                renew_digests(db, self._calendar, table, list(batch.spans), *days)
        self._count_duplicates()
        remember_names(db, self.touched.get("scada", {}))

    def settle_events(self, *also: str) -> None:
        farms = sorted(self._farms_with_new_events.union(also))
        for farm in farms:
            events.renew_events(self._db, farm)
        for table in EVENT_LIMITS if farms else ():
            renew_digests(self._db, self._calendar, table, farms)
        self._farms_with_new_events.clear()

    def touch(
        self, table: str, farm: str, where: str = "true", parameters: Sequence[object] = ()
    ) -> bool:
        """Have `finish` look at these rows again. Tell whether there are any."""
        if span := self._span(table, farm, where, parameters):
            self._widen(table, farm, span)
        return bool(span)

    def _widen(self, table: str, farm: str, span: Span) -> None:
        known = self.touched[table].get(farm, span)
        self.touched[table][farm] = min(known[0], span[0]), max(known[1], span[1])

    def _span(
        self, table: str, farm: str, where: str, parameters: Sequence[object] = ()
    ) -> Span | None:
        rows = f"store.{table} AS old WHERE farm = ? AND {where}"
        return spans_of(self._db, rows, [farm, *parameters]).get(farm)

    def _add_series(self, farm: str, label: Label, load_id: int, reading: Reading) -> None:
        for table, rows in reading.tables.items():
            traced = rows.with_columns(farm=pl.lit(farm), load_id=load_id)
            if table in (*SUMMED, FILLS):
                traced = traced.with_columns(series=pl.lit(label.name))
            elif table == "scada":
                traced = aliases.under_ids(self._aliases, farm, traced)
            if rows.height:
                traced = traced.sort("starts_at", "line")
                insert(self._db, table, traced)
                self._widen(table, farm, (traced["starts_at"][0], traced["starts_at"][-1]))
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
        self._to_count.update(loads_in_conflict(db, self.touched))
        loads = _among(self._to_count)
        db.execute(f"DELETE FROM store.load_notes WHERE {counted} AND {loads}")
        for kind in first_column(db, f"SELECT DISTINCT kind FROM store.loads WHERE {loads}"):
            for table in _tables(kind):
                for batch in in_batches(spans_of(db, f"store.{table} WHERE {loads}")):
                    for load_id, note in duplicate_notes(db, table, batch, self._to_count):
                        self._add_notes(load_id, [note])


def _tables(kind: str) -> Sequence[str]:
    """Name the tables that keep a kind's rows as they were delivered."""
    if KINDS[kind].shape == "span" and kind != CONTRACTS:
        return ["event_rows"]
    return {"prices": list(PRICE_TABLES), "trades": ["trades", FILLS]}.get(kind, [kind])


def _among(load_ids: Iterable[int]) -> str:
    return f"load_id IN ({', '.join(map(str, load_ids)) or 'NULL'})"
