"""Opening DuckDB files the same way everywhere, and the few idioms that the store repeats."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import duckdb

if TYPE_CHECKING:
    import polars as pl

Connection = duckdb.DuckDBPyConnection
# By default DuckDB would keep all that it has read, up to 80 % of the machine's memory.
WRITER_MEMORY = "2GiB"
_MOST_LOADING_THREADS, _MIB_A_THREAD = 4, 300


def connect(path: Path | str, *, read_only: bool = False) -> Connection:
    db = duckdb.connect(
        str(path),
        read_only=read_only,
        config={
            "autoinstall_known_extensions": False,
            # Users open the published file with whatever DuckDB they have.
            "storage_compatibility_version": "v1.4.0",
        },
    )
    db.execute("SET TimeZone = 'UTC'; SET enable_progress_bar = false")
    return db


@contextmanager
def transaction(db: Connection) -> Iterator[None]:
    db.execute("BEGIN")
    try:
        yield
    except BaseException:
        with suppress(duckdb.Error):  # the first error is the one to report
            db.execute("ROLLBACK")
        raise
    db.execute("COMMIT")


@contextmanager
def little_memory(db: Connection) -> Iterator[None]:
    """Meanwhile, have DuckDB give up pages that it would keep, and spill what does not fit."""
    threads = scalar(db, "SELECT current_setting('threads')")
    few = min(threads, _MOST_LOADING_THREADS)
    db.execute(f"SET threads = {few}; SET memory_limit = '{_MIB_A_THREAD * max(few, 2)}MiB'")
    try:
        yield
    finally:
        with suppress(duckdb.Error):  # the first error is the one to report
            db.execute(f"SET memory_limit = '{WRITER_MEMORY}'; SET threads = {threads}")


def scalar(db: Connection, query: str, *parameters: object) -> Any:
    """Return the first value of the first row, or None."""
    rows = db.execute(query, parameters).fetchall()
    return rows[0][0] if rows else None


def first_column(db: Connection, query: str, *parameters: object) -> list[Any]:
    return [row[0] for row in db.execute(query, parameters).fetchall()]


def records(db: Connection, query: str, *parameters: object) -> list[dict[str, Any]]:
    result = db.execute(query, parameters)
    names = [column[0] for column in result.description]
    return [dict(zip(names, row, strict=True)) for row in result.fetchall()]


def has_table(db: Connection, table: str) -> bool:
    query = "SELECT 1 FROM duckdb_tables() WHERE schema_name = 'store' AND table_name = ?"
    return bool(scalar(db, query, table))


def frame(db: Connection, query: str, parameters: object = None) -> "pl.DataFrame":
    rows: pl.DataFrame = db.sql(query, params=parameters).pl()
    return rows


def insert(db: Connection, table: str, rows: "pl.DataFrame") -> None:
    """Append rows to a table in `store`, matching columns by name. NaN becomes NULL."""
    # DuckDB finds the variable by name. A registered view would hold the rows until the commit.
    new_rows = rows.fill_nan(None).to_arrow()  # noqa: F841
    db.execute(f"INSERT INTO store.{table} BY NAME FROM new_rows")


def meta(db: Connection, key: str) -> str | None:
    value: str | None = scalar(db, "SELECT value FROM store.meta WHERE key = ?", key)
    return value


def set_meta(db: Connection, key: str, value: str) -> None:
    db.execute("DELETE FROM store.meta WHERE key = ?", [key])
    db.execute("INSERT INTO store.meta VALUES (?, ?)", [key, value])
