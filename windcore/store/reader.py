"""The one reader of inputs. It takes the clock, so nothing that came later can be seen."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from datetime import UTC, date, datetime
from functools import cache
from pathlib import Path

import polars as pl

from windcore.core.calendar import DAY, Calendar
from windcore.core.kinds import EVENT_LIMITS, FILLS, SUMMED, TABLE_KEYS
from windcore.core.timeline import INSTANT
from windcore.store import schema, sums
from windcore.store.columns import BOOKKEEPING
from windcore.store.connection import Connection, connect, frame
from windcore.store.input_index import InputIndex, Window

_NO_ROWS: dict[str, pl.DataFrame] = {}
_EPOCH = datetime.fromtimestamp(0, UTC)
_OF_VERSIONS = ("superseded_at", "known_at")
# Windows of up to so many days that end in one block of days share a query.
_LONGEST_SHARED_DAYS, _BLOCK_DAYS, _BLOCKS_KEPT = 44, 32, 3
# Every version of a table's rows, for all the windows that end in a block.
Blocks = dict[Window, pl.DataFrame]
# Gives a thread its turn at the database.
Access = Callable[[], AbstractContextManager[Connection]]


def read(
    db: Connection, table: str, farm: str, start: datetime, end: datetime, clock: datetime | None
) -> pl.DataFrame:
    """Return the rows that touch [start, end), each in the version that was known at `clock`.

    With no clock it returns the latest versions, as live mornings and accounts of the past do.
    Named series come as their sum, and an event whose end was not yet known comes without one.
    """
    versions = _versions(db, table, farm, start, end)
    return _known(lambda: nullcontext(db), versions, table, start, end, clock)


def _versions(
    db: Connection, table: str, farm: str, start: datetime, end: datetime
) -> pl.DataFrame:
    """Return every version of the rows near [start, end), in UTC."""
    hidden = ("farm", *(name for name in BOOKKEEPING if name not in ("series", *_OF_VERSIONS)))
    open_ended = "OR ends_at IS NULL" if table in EVENT_LIMITS else ""
    rows = frame(
        db,
        f"""
        SELECT COLUMNS(lambda name: name NOT IN {hidden}) FROM store.{table}
        WHERE farm = ? AND starts_at < ? AND (ends_at >= ? {open_ended})
        """,
        [farm, end, start],
    )
    if rows.schema["starts_at"] != INSTANT:  # the published warehouse speaks the market's time
        rows = rows.with_columns(pl.col(pl.Datetime).dt.convert_time_zone("UTC"))
    return _in_order(rows, table)


def _known(
    access: Access,
    versions: pl.DataFrame,
    table: str,
    start: datetime,
    end: datetime,
    clock: datetime | None,
) -> pl.DataFrame:
    starts_at, ends_at, superseded_at = map(pl.col, ("starts_at", "ends_at", "superseded_at"))
    touches = starts_at >= start if table == "weather" else (ends_at > start).fill_null(True)
    known = superseded_at.is_null()
    if clock is not None:
        since = pl.coalesce(*["known_at"] * (table in EVENT_LIMITS), "available_at")
        known = (since <= clock) & (known | (superseded_at > clock))
    rows = versions.filter(starts_at < end, touches, known).drop(_OF_VERSIONS, strict=False)
    if table not in SUMMED:
        return rows
    with access() as db:
        terms = sums.stored_terms(db, table)
    return _in_order(sums.summed(rows, SUMMED[table], terms, start, end), table)


def _in_order(rows: pl.DataFrame, table: str) -> pl.DataFrame:
    """Fix the order, so that sums come out the same to the last bit however rows were loaded."""
    return rows.sort("starts_at", *TABLE_KEYS[table], *(["series"] if table == FILLS else []))


@cache
def _blank_database() -> Connection:
    db = connect(":memory:")
    schema.upgrade(db, Path(":memory:"))
    return db


def no_rows(table: str, db: Connection | None = None) -> pl.DataFrame:
    """Return what `read` gives for an empty table. A database at hand spares making a blank one."""
    if table not in _NO_ROWS:
        _NO_ROWS[table] = read(db or _blank_database(), table, "", _EPOCH, _EPOCH, None).clear()
    return _NO_ROWS[table]


class Inputs:
    """Reads windows of whole local days, with a day's cutoff as the clock."""

    def __init__(
        self, access: Access, calendar: Calendar, index: InputIndex, blocks: Blocks | None = None
    ) -> None:
        """The readers of a backfill's days share `blocks`, which must be no older than `index`.

        Rows that are in a block need no turn at the database, so storing does not hold them up.
        """
        self._access, self._calendar, self._index, self._blocks = access, calendar, index, blocks
        self._weather: dict[Window, pl.DataFrame] = {}

    @classmethod
    def of(cls, db: Connection, calendar: Calendar, index: InputIndex) -> "Inputs":
        return cls(lambda: nullcontext(db), calendar, index)

    def read(self, window: Window) -> pl.DataFrame:
        if window.table != "weather" or self._is_shared(window):
            return self._read(window)
        with self._access():
            if window not in self._weather:  # farms read each other's, so it is asked for again
                self._weather[window] = self._read(window)
            return self._weather[window]

    def _read(self, window: Window) -> pl.DataFrame:
        table, span = window.table, self._span(window)
        if not self._index.digest(window):
            if table in _NO_ROWS:  # which needs no turn
                return no_rows(table)
            with self._access() as db:
                return no_rows(table, db)
        clock = None if window.as_of is None else _instant(self._calendar.cutoff_s(window.as_of))
        if self._is_shared(window):
            return _known(self._access, self._block_around(window), table, *span, clock)
        with self._access() as db:
            return read(db, table, window.farm, *span, clock)

    def _is_shared(self, window: Window) -> bool:
        days = (window.last_day - window.first_day).days
        return self._blocks is not None and days <= _LONGEST_SHARED_DAYS

    def _block_around(self, window: Window) -> pl.DataFrame:
        table, farm, blocks = window.table, window.farm, self._blocks
        assert blocks is not None
        begins = date.fromordinal(window.last_day.toordinal() // _BLOCK_DAYS * _BLOCK_DAYS)
        first_day, last_day = begins - _LONGEST_SHARED_DAYS * DAY, begins + _BLOCK_DAYS * DAY
        block = Window(table, farm, first_day, last_day, None)
        if (rows := blocks.get(block)) is not None:
            return rows
        with self._access() as db:
            if block not in blocks:
                own = [other for other in blocks if (other.table, other.farm) == (table, farm)]
                if len(own) >= _BLOCKS_KEPT:
                    del blocks[own[0]]
                blocks[block] = _versions(db, table, farm, *self._span(block))
            return blocks[block]

    def _span(self, window: Window) -> tuple[datetime, datetime]:
        start_s, end_s = (
            self._calendar.start_s(window.first_day),
            self._calendar.end_s(window.last_day),
        )
        return _instant(start_s), _instant(end_s)


def _instant(time_s: int) -> datetime:
    return datetime.fromtimestamp(time_s, UTC)
