"""Keeps a digest of each day's input rows, and marks the days whose digest changes."""

from datetime import date

from windcore.holdings import Holdings
from windcore.kinds import TABLE_KEYS
from windcore.market.calendar import Calendar
from windcore.store.connection import Connection, frame, meta, scalar, set_meta

_BOOKKEEPING = ("superseded_at", "load_id", "line")


def load_holdings(db: Connection) -> Holdings:
    return Holdings(frame(db, "FROM store.digests"))


def renew_digests(
    db: Connection, calendar: Calendar, table: str, farm: str, first_day: date, last_day: date
) -> None:
    """Work out again the digests of the rows that start on these days."""
    columns = [name for name in db.table(f"store.{table}").columns if name not in _BOOKKEEPING]
    scope = {"table": table, "farm": farm, "first_day": first_day, "last_day": last_day}
    db.execute(
        f"""
        CREATE OR REPLACE TEMP TABLE renewed AS
        WITH by_time AS (
            SELECT starts_at, ends_at, available_at, sum(hash({", ".join(columns)})) AS digest
            FROM store.{table}
            WHERE farm = $farm AND superseded_at IS DISTINCT FROM available_at
                AND starts_at >= timezone($zone, $first_day::TIMESTAMP)
                AND starts_at < timezone($zone, ($last_day + 1)::TIMESTAMP)
            GROUP BY ALL
        )
        SELECT $table AS input, $farm AS farm, timezone($zone, starts_at)::DATE AS first_day,
            coalesce(
                timezone($zone, if(ends_at = starts_at, ends_at, ends_at - to_seconds(1)))::DATE,
                DATE '9999-01-01'
            ) AS last_day,
            timezone($zone, available_at)::DATE
                + (timezone($zone, available_at)::TIME > $cutoff)::INTEGER AS known_on,
            (sum(digest) % 18446744073709551616)::UBIGINT AS digest
        FROM by_time
        GROUP BY ALL
        """,
        {**scope, "zone": calendar.timezone, "cutoff": calendar.data_cutoff},
    )
    in_scope = "input = $table AND farm = $farm AND first_day BETWEEN $first_day AND $last_day"
    db.execute(
        f"""
        INSERT INTO store.changed_days
        WITH old AS (FROM store.digests WHERE {in_scope})
        SELECT input, farm, first_day, last_day
        FROM ((FROM old EXCEPT FROM renewed) UNION (FROM renewed EXCEPT FROM old))
        EXCEPT FROM store.changed_days
        """,
        scope,
    )
    db.execute(f"DELETE FROM store.digests WHERE {in_scope}", scope)
    db.execute("INSERT INTO store.digests FROM renewed; DROP TABLE renewed")


def follows_calendar(db: Connection, calendar: Calendar) -> bool:
    stored = (meta(db, "timezone"), meta(db, "data_cutoff"))
    return stored == (calendar.timezone, calendar.data_cutoff.isoformat())


def adopt_calendar(db: Connection, calendar: Calendar) -> None:
    """Cut the digests into the days of a new time zone or cutoff."""
    for table, farm in db.execute("SELECT DISTINCT input, farm FROM store.digests").fetchall():
        if table in TABLE_KEYS:
            renew_digests(db, calendar, table, farm, date(1800, 1, 1), date(2999, 1, 1))
    set_meta(db, "timezone", calendar.timezone)
    set_meta(db, "data_cutoff", calendar.data_cutoff.isoformat())


def first_changed_day(db: Connection) -> date | None:
    day: date | None = scalar(db, "SELECT min(day) FROM store.changed_days")
    return day


def clear_changed_days(db: Connection) -> None:
    db.execute("DELETE FROM store.changed_days")
