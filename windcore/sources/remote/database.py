"""Runs a source's query, and keeps its rows in the project."""

import tempfile
from collections.abc import Generator, Sequence
from contextlib import closing, suppress
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Any

import polars as pl
import sqlalchemy

from windcore.core.calendar import DAY
from windcore.core.files import write_whole
from windcore.core.hashing import short_hash
from windcore.core.kinds import CONTRACTS, EVENT_LIMITS
from windcore.settings.model import Source
from windcore.sources.remote import kept_rows
from windcore.sources.remote.engine import connected
from windcore.sources.remote.request import Request
from windcore.sources.remote.watch import Refused, Watch

_BATCH_ROWS = 20_000
# Later than the earliest date that any database takes.
_BEGINNING = datetime(1900, 1, 1)  # noqa: DTZ001 (a database compares it on its own clock)
# Any of these may be amended or deleted, however old, and they are few.
_FETCHED_WHOLE = (*EVENT_LIMITS, CONTRACTS)
_ASKED = "query.hash"


def fetch(request: Request, watch: Watch) -> list[str]:
    source, folder = request.source, request.folder
    asked = short_hash(source.url_env, source.query)
    since = _first_day_to_renew(request) if _kept_query(folder) == asked else None
    with closing(_batches(request, since, watch)) as all_batches:
        batches = islice(all_batches, 1 if request.is_trial else None)
        if source.kind in _FETCHED_WHOLE:
            kept_rows.keep_whole(folder, pl.concat(batches, how="diagonal_relaxed"), watch)
            return []
        with tempfile.TemporaryDirectory(prefix="windcore-") as scratch:
            rows = kept_rows.FetchedRows(Path(scratch), source, since)
            for batch in batches:
                rows.add(batch)
            if rows.are_none:  # a table that is being refilled must not wipe what is kept
                return [_no_rows(since)]
            rows.keep_in(folder, watch)
    write_whole(folder / _ASKED, asked, contested=True)
    return rows.remarks


def _kept_query(folder: Path) -> str | None:
    with suppress(FileNotFoundError):
        return (folder / _ASKED).read_text(encoding="utf-8")
    return None


def _first_day_to_renew(request: Request) -> date | None:
    """Look back from the newest row, not from today, so that no outage leaves a gap."""
    source = request.source
    if source.kind in _FETCHED_WHOLE or "since" not in _statement(source).compile().params:
        return None
    newest = kept_rows.newest_day(request.folder, source, until=request.now.date())
    return newest and newest - timedelta(days=source.lookback_days)


def _no_rows(since: date | None) -> str:
    if since is None:
        return "its query gives no rows. Check the query."
    return (
        f"its query gives no rows since {since}, though it did before. Those are kept. "
        "Check the table, and that :since is compared with each row's time."
    )


def _statement(source: Source) -> sqlalchemy.TextClause:
    statement = sqlalchemy.text(str(source.query))
    if others := sorted(statement.compile().params.keys() - {"since"}):
        raise Refused(
            f"its query holds :{others[0]}, but only :since has a value. Correct it, or write a "
            r"plain colon as \: in a query within single quotes."
        )
    return statement


def _batches(
    request: Request, since: date | None, watch: Watch
) -> Generator[pl.DataFrame, None, None]:
    """Yield at least one frame, so that even an empty answer has its columns."""
    statement = _statement(request.source)
    if statement.compile().params:
        # A day early, so that it does not matter on which clock the database compares it.
        asked_from = datetime.combine(since - DAY, time()) if since else _BEGINNING
        statement = statement.bindparams(
            sqlalchemy.bindparam("since", asked_from, type_=sqlalchemy.DateTime)
        )
    with connected(str(request.source.url_env), watch, request.project) as connection:
        connection.execution_options(yield_per=_BATCH_ROWS, postgresql_readonly=True)
        with connection.execute(statement) as answer:
            if not answer.returns_rows:
                raise Refused("its query is no SELECT. Give one that returns rows.")
            names = list(answer.keys())
            if twice := [name for name in names if names.count(name) > 1]:
                raise Refused(f"its query gives {twice[0]!r} twice. Rename one with AS.")
            rows = answer.fetchmany(_BATCH_ROWS)
            watch.alive()
            yield _frame(names, rows)
            while rows := answer.fetchmany(_BATCH_ROWS):
                watch.alive()
                yield _frame(names, rows)


def _frame(names: Sequence[str], rows: Sequence[Sequence[Any]]) -> pl.DataFrame:
    columns = zip(*rows, strict=True) if rows else ([] for _ in names)
    return pl.DataFrame([_column(*named) for named in zip(names, columns, strict=True)])


def _column(name: str, values: Sequence[Any]) -> pl.Series:
    """Drivers give many types, and SQLite mixes them. What is not plain is read as text."""
    types = set(map(type, values)) - {type(None)}
    if types == {datetime}:
        is_zoned = any(value and value.tzinfo for value in values)
        return pl.Series(name, values, pl.Datetime("us", UTC if is_zoned else None))
    if types in (set(), {str}, {bool}, {date}, {float}):
        return pl.Series(name, values)
    if types <= {int, Decimal} and all(_is_whole(value) for value in values):
        return pl.Series(name, [None if v is None else int(v) for v in values], pl.Int64)
    if types <= {int, float, Decimal}:
        return pl.Series(name, [None if v is None else float(v) for v in values], pl.Float64)
    return pl.Series(name, [None if v is None else str(v) for v in values], pl.String)


def _is_whole(value: int | Decimal | None) -> bool:
    """A turbine's number may be a NUMERIC, and must not become "7.0"."""
    if isinstance(value, Decimal) and value.as_tuple().exponent != 0:
        return False
    return value is None or abs(int(value)) < 2**63
