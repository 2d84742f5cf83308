"""Replaces the days that differ between the published views and their tables, all or none."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TypeVar

import duckdb
from psycopg import sql
from psycopg.types.json import Jsonb

from windcore.core import clock
from windcore.core.errors import InputError
from windcore.core.hashing import short_hash
from windcore.settings.exports import Export
from windcore.sources.remote.watch import Refused, Watch
from windcore.store.connection import Connection
from windcore.store.postgres import tables, views
from windcore.store.postgres.session import Session, open_session
from windcore.store.postgres.tables import LEDGER, Keeper
from windcore.store.postgres.views import UNDATED, View
from windcore.store.project_id import project_id
from windcore.store.published import open_views

Value = TypeVar("Value")
_DAYS_AT_ONCE = 31
_LOOK_EVERY_S = 0.1


def trial(folder: Path, export: Export, watch: Watch) -> list[str]:
    """Say what would stop a sync. Nothing is written."""
    wanted, faults, keeper = _here(watch, partial(_wanted, folder, export))
    try:
        with open_session(export, watch, folder) as session:
            faults += tables.obstacles(session, wanted, keeper)
    except Refused as error:
        faults.append(str(error))
    return faults


def sync(folder: Path, export: Export, watch: Watch) -> list[str]:
    """Make the tables equal to the views, or else say why they were left as they are."""
    wanted, faults, keeper = _here(watch, partial(_wanted, folder, export))
    if faults:
        return faults
    with open_session(export, watch, folder) as session:
        while True:
            session.take_turn()
            if faults := list(tables.obstacles(session, wanted, keeper)):
                return faults
            if not tables.find(session, LEDGER.name):
                tables.create(session, LEDGER)
            if not _widen_one(session, wanted):
                break
            session.commit()
        # Opened only now that it is our turn, so no sync before us can have had a newer one.
        with open_views(folder) as db:
            views.read_steadily(db)
            watch.when_ended(partial(_interrupt, db))
            for view in wanted:
                _sync_view(db, session, view, keeper)
        session.commit()
    return []


def _wanted(folder: Path, export: Export) -> tuple[list[View], list[str], Keeper]:
    found, faults = [], []
    with open_views(folder) as db:
        for name in export.views:
            try:
                found.append(views.describe(db, name))
            except InputError as error:
                faults.append(f"views: {error}")
        return found, faults, Keeper(project_id(db), folder.resolve())


def _widen_one(session: Session, wanted: Sequence[View]) -> bool:
    for view in wanted:
        if columns := tables.missing_columns(session, view):
            unfilled = "UPDATE {} SET layout = NULL WHERE table_name = {}"
            session.run(unfilled, session.table(LEDGER.name), view.name)
            tables.add_columns(session, view, columns)
            return True
    return False


def _sync_view(db: Connection, session: Session, view: View, keeper: Keeper) -> None:
    ledger, layout = session.table(LEDGER.name), short_hash(repr(view))
    taken = "DELETE FROM {} WHERE table_name = {} RETURNING layout, seal, digests"
    [(last_layout, last_seal, held)] = session.run(taken, ledger, view.name) or [(None, None, {})]
    if not tables.find(session, view.name):
        tables.create(session, view)
    elif layout != last_layout:
        tables.write_comments(session, view)
    seal: str | None = _seal(session, view)
    if (layout, seal) != (last_layout, last_seal):
        # Not TRUNCATE, which would block readers, and show some an empty table.
        _delete(session, view, sorted(held))
        session.run("DELETE FROM {}", session.table(view.name))
        held, seal = {}, None
    digests = _here(session.watch, partial(views.digests, db, view))
    _delete(session, view, sorted(day for day in held if held[day] != digests.get(day)))
    if days := [day for day in digests if digests[day] != held.get(day)]:
        _copy(session, view, views.csv_batches(db, view, days))
    if seal is None or digests != held:
        seal = _seal(session, view)
    entry = (view.name, keeper.project_id, str(keeper.folder), clock.now(), layout, seal)
    session.run(
        "INSERT INTO {} ({}) VALUES ({}, {}, {}, {}, {}, {}, {})",
        *(ledger, _names(LEDGER), *entry, Jsonb(digests)),
    )


def _seal(session: Session, view: View) -> str:
    """Each row bears the transaction that wrote it, so anyone's edit changes this."""
    query = "SELECT concat(count(*), ':', sum(xmin::text::bigint)) FROM {}"
    return str(session.run(query, session.table(view.name))[0][0])


def _delete(session: Session, view: View, days: list[str]) -> None:
    table = session.table(view.name)
    column = sql.Identifier(view.dated_by) if view.dated_by else sql.NULL
    if UNDATED in days:
        session.run("DELETE FROM {} WHERE {} IS NULL", table, column)
    days = [day for day in days if day != UNDATED and view.dated_by]
    for start in range(0, len(days), _DAYS_AT_ONCE):
        some = days[start : start + _DAYS_AT_ONCE]
        session.run(
            "DELETE FROM {0} WHERE {1} >= {2}::date AND {1} < {3}::date + 1 "
            "AND {1}::date = ANY({4}::date[])",
            *(table, column, some[0], some[-1], some),
        )


def _copy(session: Session, view: View, batches: Iterator[bytes]) -> None:
    table = session.table(view.name)
    statement = sql.SQL("COPY {} ({}) FROM STDIN (FORMAT csv)").format(table, _names(view))
    while (batch := _here(session.watch, lambda: next(batches, None))) is not None:
        with session.db.cursor().copy(statement) as copy:
            copy.write(batch)


def _names(view: View) -> sql.Composed:
    return sql.SQL(", ").join(sql.Identifier(column.name) for column in view.columns)


def _here(watch: Watch, work: Callable[[], Value]) -> Value:
    """Do work on this machine, whose time is not the server's silence."""
    watch.alive()
    with ThreadPoolExecutor(1) as thread:
        result = thread.submit(work)
        while wait([result], _LOOK_EVERY_S).not_done:
            watch.alive()
        watch.alive()
        return result.result()


def _interrupt(db: Connection) -> None:
    with suppress(duckdb.Error):  # it is closed already
        db.interrupt()
