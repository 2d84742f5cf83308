"""What the warehouse holds that is newest: input rows, runs and purchases."""

from collections.abc import Collection
from datetime import date, datetime, timedelta
from typing import Any

from windcore.core.kinds import EVENT_LIMITS, TABLE_KEYS
from windcore.store.columns import value_columns
from windcore.store.connection import Connection, records, scalar

# Looking here first spares reading the years before, unless a source has long been silent.
_RECENT = timedelta(days=14)
# These tell of days to come. In any other table, a row from the future is a wrong stamp.
_SCHEDULES = ("demand_forecast", "generation", "contracts", "day_ahead_prices")


def newest_rows(
    db: Connection, table: str, farms: Collection[str], now: datetime, *, reanalysis: bool = False
) -> dict[str, datetime]:
    """Return by farm the end of the newest row with a value; of forecasts, the last run's time."""
    if table in EVENT_LIMITS:
        moment, wanted = "starts_at", "true"
    else:
        moment = "issued_at" if "issued_at" in TABLE_KEYS[table] and not reanalysis else "ends_at"
        wanted = " OR ".join(f"{name} IS NOT NULL" for name in value_columns(db, table))
    conditions = [f"({wanted})", f"{moment} IS NOT NULL"]
    if reanalysis:
        conditions.append("issued_at IS NULL")
    if table not in _SCHEDULES:
        conditions.append(f"{moment} <= $now")
    newest: dict[str, datetime] = {}
    for window in (f"{moment} >= $now - INTERVAL {_RECENT.days} DAY", "$now IS NOT NULL"):
        if missing := [farm for farm in farms if farm not in newest]:
            rows = db.execute(
                f"SELECT farm, max({moment}) FROM store.{table} "
                f"WHERE {' AND '.join(conditions)} AND {window} GROUP BY farm",
                {"now": now},
            ).fetchall()
            newest |= {farm: at for farm, at in rows if farm in missing}
    return newest


def last_run(db: Connection, flow: str, today: date) -> dict[str, Any] | None:
    """Return the last attempt at the latest day, so that redoing old days does not hide it."""
    rows = records(
        db,
        "SELECT day, status, started_at, finished_at, "
        "coalesce(string_split(message, chr(10)), []) AS notes "
        "FROM store.runs WHERE flow = ? AND day <= ? ORDER BY day DESC, run_id DESC LIMIT 1",
        flow,
        today,
    )
    return rows[0] if rows else None


def current_purchase(db: Connection, day: date) -> dict[str, Any] | None:
    """Describe the revision that is in the trader's file."""
    rows = records(
        db,
        "SELECT revision, written_at, count(*) AS periods, "
        "count(*) - count(buy_mwh) AS unknown_periods "
        "FROM store.purchases JOIN store.purchase_revisions USING (day, revision) "
        "WHERE day = $1 AND revision IN (SELECT revision FROM purchases WHERE delivery_day = $1) "
        "GROUP BY ALL",
        day,
    )
    return rows[0] if rows else None


def last_delivery_day(db: Connection, until: date) -> date | None:
    query = "SELECT max(day) FROM store.purchase_revisions WHERE day <= ?"
    day: date | None = scalar(db, query, until)
    return day


def fallbacks(db: Connection, delivery_day: date) -> list[dict[str, Any]]:
    """List what a day's forecasts and purchase had to do without."""
    return records(
        db,
        "SELECT day AS delivery_day, nullif(farm, '') AS farm, unnest(notes) AS note "
        "FROM store.jobs WHERE day = ? "
        "AND name IN ('wind_forecast', 'demand_forecast', 'purchase') ORDER BY ALL",
        delivery_day,
    )


def failed_nights(db: Connection) -> dict[str, list[date]]:
    """List by farm the production days whose night failed when it was last tried."""
    rows = db.execute(
        "SELECT farm, list(day ORDER BY day) FROM store.jobs "
        "WHERE name IN ('night', 'accounts') AND inputs_hash = 'failed' GROUP BY farm ORDER BY farm"
    )
    return dict(rows.fetchall())


def set_aside(db: Connection) -> list[dict[str, Any]]:
    return records(
        db, "SELECT * REPLACE (nullif(farm, '') AS farm) FROM store.set_aside ORDER BY ALL"
    )
