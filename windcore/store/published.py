"""Read-only access to the published warehouse."""

import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import duckdb

from windcore.core.errors import InputError, WindcoreError
from windcore.core.files import PUBLISHED
from windcore.store import schema
from windcore.store.connection import Connection, connect, meta

_QUERY_START = r"(?i)(\s|\(|--.*\n)*(pivot|select|from|with)\b"
_BATCH_ROWS = 10_000


@contextmanager
def open_published(folder: Path) -> Iterator[Connection]:
    """Open the warehouse as it was last published, with times in the market's zone."""
    path = folder / PUBLISHED
    if not path.is_file():
        raise InputError(
            f"There is no {PUBLISHED} in {folder}. Name the project's folder with -p, "
            "or make the warehouse with `windcore ingest` or `windcore run`."
        )
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="windcore-")))
        db = stack.enter_context(connect(":memory:"))
        db.execute("SET temp_directory = ?", [str(scratch / "spill")])
        try:
            _attach(db, path)
        except duckdb.Error:
            # Someone opened it for writing, which locks out readers, or left a log beside it.
            copy = scratch / PUBLISHED
            shutil.copyfile(path, copy)
            try:
                _attach(db, copy)
            except duckdb.Error:
                raise WindcoreError(
                    f"{path} is not a readable warehouse. Move it away, and `windcore ingest` "
                    "publishes it again."
                ) from None
        if not schema.stored_version(db, path):
            raise InputError(f"{path} was not written by windcore. Move it away.")
        db.execute("SET TimeZone = ?", [meta(db, "timezone") or "UTC"])
        yield db


@contextmanager
def open_views(folder: Path) -> Iterator[Connection]:
    """Open the published warehouse, or an empty one if the project has none yet."""
    if not (folder / PUBLISHED).exists():
        with connect(":memory:") as db:
            schema.upgrade(db, Path(":memory:"))
            yield db
        return
    with open_published(folder) as db:
        if schema.is_current(db, folder / PUBLISHED):
            yield db
            return
    # It is from another windcore. Until a run upgrades it, a copy gives this one's views.
    with tempfile.TemporaryDirectory(prefix="windcore-") as scratch:
        copy = Path(shutil.copyfile(folder / PUBLISHED, Path(scratch, PUBLISHED)))
        with connect(copy) as db:
            schema.upgrade(db, folder / PUBLISHED)
        with open_published(copy.parent) as db:
            yield db


def _attach(db: Connection, path: Path) -> None:
    """Read the file that has this name now.

    Connecting to it would not: while any connection to a path is open, DuckDB hands out that
    same database again, so overlapping readers would never see a newly published one.
    """
    literal = str(path.absolute()).replace("'", "''")
    db.execute(f"ATTACH '{literal}' AS warehouse (TYPE duckdb, READ_ONLY); USE warehouse")


def refuse_if_newer(path: Path) -> None:
    """Protect a newer version's file from being replaced. A locked or damaged one may be."""
    with suppress(duckdb.Error), connect(path, read_only=True) as db:
        schema.stored_version(db, path)


@dataclass(frozen=True)
class Answer:
    columns: list[str]
    rows: Iterator[tuple[Any, ...]]


@contextmanager
def query(folder: Path, sql: str) -> Iterator[Answer]:
    """Run a user's query, which may only read."""
    with open_published(folder) as db:
        try:
            check_only_reads(db, sql)
            result = db.execute(sql)
            batches = iter(lambda: result.fetchmany(_BATCH_ROWS), [])
            yield Answer(
                [column[0] for column in result.description],
                (row for batch in batches for row in batch),
            )
        except duckdb.Error as error:
            raise InputError(f"The query failed. {error}") from None


def check_only_reads(db: Connection, sql: str) -> None:
    statements = db.extract_statements(sql)
    # No CREATE can reach the read-only file.
    setting_up = (duckdb.StatementType.CREATE, duckdb.StatementType.SET)
    if not (statements and _reads(statements[-1])) or not all(
        _reads(statement) or statement.type in setting_up for statement in statements
    ):
        raise InputError('`sql` only reads. Give it a query, such as "FROM purchases".')


def _reads(statement: duckdb.Statement) -> bool:
    if statement.type == duckdb.StatementType.MULTI:  # a PIVOT, whatever is done with its rows
        return re.match(_QUERY_START, statement.query) is not None
    return statement.type in (duckdb.StatementType.SELECT, duckdb.StatementType.EXPLAIN)
