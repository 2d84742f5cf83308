"""The one reader of inputs. It takes the clock, so nothing that came later can be seen."""

from datetime import UTC, datetime
from functools import cache
from pathlib import Path

import polars as pl

from windcore.core.calendar import Calendar
from windcore.core.kinds import EVENT_LIMITS, FILLS, SUMMED, TABLE_KEYS
from windcore.store import schema, sums
from windcore.store.columns import BOOKKEEPING
from windcore.store.connection import Connection, connect, frame
from windcore.store.input_index import InputIndex, Window

_NO_ROWS: dict[str, pl.DataFrame] = {}
_EPOCH = datetime.fromtimestamp(0, UTC)


def read(
    db: Connection, table: str, farm: str, start: datetime, end: datetime, clock: datetime | None
) -> pl.DataFrame:
    """Return the rows that touch [start, end), each in the version that was known at `clock`.

    With no clock it returns the latest versions, as live mornings and accounts of the past do.
    Named series come as their sum, and an event whose end was not yet known comes without one.
    """
    known = "superseded_at IS NULL"
    parameters: dict[str, object] = {"farm": farm, "start": start, "end": end}
    if clock is not None:
        since = "coalesce(known_at, available_at)" if table in EVENT_LIMITS else "available_at"
        known = f"{since} <= $clock AND ({known} OR superseded_at > $clock)"
        parameters["clock"] = clock
    touches = {
        "weather": "starts_at >= $start",
        "orders": "(ends_at IS NULL OR ends_at > $start)",
        "outages": "(ends_at IS NULL OR ends_at > $start)",
    }.get(table, "ends_at > $start")
    hidden = tuple(name for name in ("farm", *BOOKKEEPING) if name != "series")
    rows = frame(
        db,
        f"""
        SELECT COLUMNS(lambda name: name NOT IN {hidden}) FROM store.{table}
        WHERE farm = $farm AND starts_at < $end AND {touches} AND {known}
        """,
        parameters,
    )
    if table in SUMMED:
        rows = sums.summed(rows, SUMMED[table], sums.stored_terms(db, table), start, end)
    # A fixed order, so that sums come out the same to the last bit however the rows were loaded.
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

    def __init__(self, db: Connection, calendar: Calendar, index: InputIndex) -> None:
        self.db, self._calendar, self._index = db, calendar, index
        self._weather: dict[Window, pl.DataFrame] = {}

    def read(self, window: Window) -> pl.DataFrame:
        if window.table != "weather":
            return self._read(window)
        if window not in self._weather:  # farms read each other's, so it is asked for again
            self._weather[window] = self._read(window)
        return self._weather[window]

    def _read(self, window: Window) -> pl.DataFrame:
        if not self._index.digest(window):
            return no_rows(window.table, self.db)
        calendar = self._calendar
        return read(
            self.db,
            window.table,
            window.farm,
            _instant(calendar.start_s(window.first_day)),
            _instant(calendar.end_s(window.last_day)),
            None if window.as_of is None else _instant(calendar.cutoff_s(window.as_of)),
        )


def _instant(time_s: int) -> datetime:
    return datetime.fromtimestamp(time_s, UTC)
