"""Keeps a digest of each day's input rows, and marks the days whose digest changes."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from datetime import date

from windcore.core.calendar import Calendar
from windcore.core.kinds import EVENT_LIMITS, SUMMED, TABLE_KEYS
from windcore.store.columns import content_columns
from windcore.store.connection import Connection, frame, meta, set_meta
from windcore.store.input_index import InputIndex
from windcore.store.sums import stored_terms

_MODULUS = 2**64
# These count only where they are filled, so that digests from before they came still hold.
_ADDED_COLUMNS = ("possible_kw", "cause", "irradiance_w_m2")


def load_index(db: Connection) -> InputIndex:
    return InputIndex(frame(db, "FROM store.digests"))


def _hashed_rows(db: Connection, table: str) -> str:
    """Return a query for each row's span, when it became known, and what it adds to a digest."""
    names = content_columns(db, table)
    content = f"hash({', '.join(name for name in names if name not in _ADDED_COLUMNS)})"
    for name in filter(names.__contains__, _ADDED_COLUMNS):
        content = f"if({name} IS NULL, {content}, hash({content}, {name}))"
    rows = f"""
        FROM store.{table} AS t WHERE farm IN $farms
            AND starts_at >= timezone($zone, $first_day::TIMESTAMP)
            AND starts_at < timezone($zone, ($last_day + 1)::TIMESTAMP)
    """
    if table in EVENT_LIMITS:
        # A version is taken away again when it is superseded, so any clock sums just what it sees.
        return f"""
            SELECT farm, starts_at, ends_at, coalesce(known_at, available_at) AS available_at,
                {content}::HUGEINT AS digest {rows}
            UNION ALL
            SELECT farm, starts_at, ends_at, superseded_at, {_MODULUS} - {content}::HUGEINT {rows}
                AND superseded_at IS NOT NULL
        """
    if table in SUMMED and stored_terms(db, table)[1:]:
        # A sum also depends on how many series are owed, since a missing one makes it unknown.
        owed = f"""(
            SELECT count(*) FROM store.series AS s WHERE input = '{table}'
                AND s.starts_at < t.ends_at AND coalesce(s.ends_at > t.starts_at, true)
        )"""
        content = f"if({owed} > 1, hash({content}, {owed}), {content})"
    return f"""
        SELECT farm, starts_at, ends_at, available_at, {content} AS digest {rows}
            AND superseded_at IS DISTINCT FROM available_at
    """


def renew_digests(
    db: Connection,
    calendar: Calendar,
    table: str,
    farms: Sequence[str],
    first_day: date = date(1800, 1, 1),
    last_day: date = date(2999, 1, 1),
) -> None:
    """Work out again the digests of the rows that start on these days."""
    scope = {"table": table, "farms": farms, "first_day": first_day, "last_day": last_day}
    db.execute(
        f"""
        CREATE OR REPLACE TEMP TABLE renewed AS
        WITH by_time AS (
            SELECT farm, starts_at, ends_at, available_at, sum(digest) AS digest
            FROM ({_hashed_rows(db, table)}) GROUP BY ALL
        )
        SELECT $table AS input, farm, timezone($zone, starts_at)::DATE AS first_day,
            coalesce(
                timezone($zone, if(ends_at = starts_at, ends_at, ends_at - to_seconds(1)))::DATE,
                DATE '9999-01-01'
            ) AS last_day,
            timezone($zone, available_at)::DATE
                + (timezone($zone, available_at)::TIME > $cutoff)::INTEGER AS known_on,
            (sum(digest) % {_MODULUS})::UBIGINT AS digest
        FROM by_time
        GROUP BY ALL HAVING sum(by_time.digest) % {_MODULUS} <> 0
        """,
        {**scope, "zone": calendar.timezone, "cutoff": calendar.data_cutoff},
    )
    in_scope = "input = $table AND farm IN $farms AND first_day BETWEEN $first_day AND $last_day"
    db.execute(
        f"""
        INSERT INTO store.changed_days
        WITH old AS (FROM store.digests WHERE {in_scope}), changes AS (
            SELECT *, digest::HUGEINT AS change FROM (FROM renewed EXCEPT FROM old)
            UNION ALL SELECT *, -(digest::HUGEINT) FROM (FROM old EXCEPT FROM renewed)
        )
        -- What has come and gone again, such as an unknown end, reaches no further than it lasted.
        SELECT input, farm, first_day, if(
            sum(change) % {_MODULUS} = 0,
            greatest(first_day, least(last_day, max(known_on))), last_day
        )
        FROM changes GROUP BY input, farm, first_day, last_day
        EXCEPT FROM store.changed_days WHERE input = $table AND farm IN $farms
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
            renew_digests(db, calendar, table, [farm])
    set_meta(db, "timezone", calendar.timezone)
    set_meta(db, "data_cutoff", calendar.data_cutoff.isoformat())


@contextmanager
def marking_only(db: Connection, wanted: Collection[tuple[str, date]]) -> Iterator[None]:
    """Of the days that change meanwhile, keep the marks of these farms and first days alone."""
    before = set(db.execute("FROM store.changed_days").fetchall())
    yield
    for mark in set(db.execute("FROM store.changed_days").fetchall()) - before:
        if mark[1:3] not in wanted:
            db.execute(
                "DELETE FROM store.changed_days WHERE (input, farm, day, last_day) = (?,?,?,?)",
                mark,
            )


def clear_changed_days(db: Connection) -> None:
    db.execute("DELETE FROM store.changed_days")
