"""A whole day of prices at 0 is how unpublished ones come, so it counts as unknown."""

from collections.abc import Iterator
from datetime import datetime

from windcore.core.problems import Problem
from windcore.store.columns import value_columns
from windcore.store.connection import Connection, records

PRICE_TABLES = ("day_ahead_prices", "imbalance_prices")
_SHORTEST_DAY_HOURS = 23


def blank_zero_days(
    db: Connection, table: str, timezone: str, first: datetime, last: datetime
) -> None:
    prices = value_columns(db, table)
    is_zero = " AND ".join(f"coalesce({name}, 0) = 0" for name in prices)
    # A file's days may be the market's, or UTC's.
    for zone in (timezone, "UTC"):
        db.execute(
            f"""
            UPDATE store.{table} SET was_zero = true WHERE rowid IN (
                SELECT rowid FROM store.{table}
                WHERE starts_at BETWEEN $first AND $last
                    AND coalesce({", ".join(prices)}) IS NOT NULL
                WINDOW day AS (PARTITION BY load_id, timezone($zone, starts_at)::DATE)
                QUALIFY bool_and({is_zero}) OVER day AND
                    sum(epoch(ends_at) - epoch(starts_at)) OVER day >= {3600 * _SHORTEST_DAY_HOURS}
            )
            """,
            {"first": first, "last": last, "zone": zone},
        )
    blanks = ", ".join(f"{name} = NULL" for name in prices)
    db.execute(
        f"UPDATE store.{table} SET {blanks} WHERE was_zero AND starts_at BETWEEN ? AND ?",
        [first, last],
    )


def zero_days(db: Connection, timezone: str) -> Iterator[Problem]:
    """Yield a problem for each kind of price with such days that no file has yet filled."""
    for table in PRICE_TABLES:
        days = records(
            db,
            f"""
            SELECT timezone(?, starts_at)::DATE AS day, arg_min(path, starts_at) AS path,
                arg_min(line, starts_at) AS line
            FROM store.{table} JOIN store.loads USING (load_id)
            WHERE was_zero AND superseded_at IS NULL GROUP BY 1 ORDER BY 1
            """,
            timezone,
        )
        if days:
            last, what = days[-1], "day-ahead" if table == "day_ahead_prices" else "imbalance"
            more = f" and {len(days) - 1:,} earlier day(s)" if days[1:] else ""
            message = (
                f"{last['path']}: the {what} prices of {last['day']}{more} are all 0, from line "
                f"{last['line']}. They count as unknown. Deliver the published prices."
            )
            subject = f"{table} {last['day']}"
            yield Problem(kind="implausible", message=message, subject=subject, **last)
