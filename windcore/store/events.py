"""Keeps every delivered row of orders, outages and status logs, and the tables made from them."""

from collections.abc import Iterator, Sequence
from datetime import datetime

import polars as pl

from windcore.core import clock
from windcore.core.kinds import EVENT_LIMITS
from windcore.core.problems import Problem
from windcore.core.timeline import INSTANT
from windcore.sources.reading import Reading
from windcore.store.connection import Connection, frame, insert
from windcore.store.event_versions import EventRow, History, event_history
from windcore.store.problems import record_findings

_CONTENT = (
    *("input", "turbine", "starts_at", "ends_at", "limit_kw", "reason", "cause"),
    *("cancelled", "until_next", "announced_at"),
)
_SAME_ROW = " AND ".join(f"old.{name} IS NOT DISTINCT FROM new.{name}" for name in _CONTENT)
_ENDLESS = (
    "stop(s) have no end though the log goes on, and are left out. Deliver them again with "
    "their ends."
)
_REUSED_ID = (
    "row(s) have the id of an event that was already over, and replace it. If these are "
    'separate events, set columns = { id = "" } in the [[source]].'
)


def add_rows(
    db: Connection, farm: str, load_id: int, reading: Reading, written_at: datetime
) -> None:
    parts = []
    for table, rows in reading.tables.items():
        renamed = rows.rename({EVENT_LIMITS[table]: "limit_kw"}, strict=False)
        parts.append(renamed.with_columns(input=pl.lit(table)))
    if reading.log_starts is not None:
        parts.append(reading.log_starts)
    for rows in parts:
        traced = rows.drop("available_at", strict=False).with_columns(
            farm=pl.lit(farm), load_id=load_id, first_loaded_at=clock.now(), written_at=written_at
        )
        insert(db, "event_rows", traced)


def carry_over(db: Connection, old_id: int, new_id: int) -> None:
    """Let the rows that a file still holds keep their dates, and take them from its old load."""
    loads = {"old": old_id, "new": new_id}
    db.execute(
        f"""
        UPDATE store.event_rows AS new
        SET first_loaded_at = old.first_loaded_at, written_at = old.written_at
        FROM store.event_rows AS old
        WHERE old.load_id = $old AND new.load_id = $new AND {_SAME_ROW}
        """,
        loads,
    )
    db.execute(
        f"""
        DELETE FROM store.event_rows AS old USING store.event_rows AS new
        WHERE old.load_id = $old AND new.load_id = $new AND {_SAME_ROW}
        """,
        loads,
    )


def withdraw_rows(db: Connection, load_id: int, timezone: str) -> None:
    """Mark a load's rows as gone from their file, and note those that a night has used."""
    db.execute(
        """
        UPDATE store.event_rows AS e SET withdrawn_at = $now, was_settled = EXISTS (
            FROM (FROM store.orders UNION ALL BY NAME FROM store.outages) AS used
            JOIN store.calibrations AS night USING (farm)
            WHERE used.load_id = e.load_id AND used.line = e.line AND superseded_at IS NULL
                AND used.starts_at < timezone($zone, (night.day + 1)::TIMESTAMP)
                AND coalesce(used.ends_at > timezone($zone, night.day::TIMESTAMP), true)
        )
        WHERE load_id = $load
        """,
        {"now": clock.now(), "zone": timezone, "load": load_id},
    )


def renew_events(db: Connection, farm: str) -> None:
    """Work out a farm's orders and outages again."""
    rows = frame(
        db,
        """
        SELECT kind, source, rolling, path, coalesce(a.turbine, e.turbine) AS turbine,
            e.* EXCLUDE (farm, turbine, was_settled)
        FROM store.event_rows AS e JOIN store.loads USING (load_id)
        LEFT JOIN store.aliases AS a ON a.farm = e.farm AND a.alias = e.turbine
        WHERE e.farm = ? ORDER BY e.written_at, path, e.load_id, line
        """,
        [farm],
    )
    history = event_history([EventRow(**row) for row in rows.iter_rows(named=True)])
    for table, limit in EVENT_LIMITS.items():
        db.execute(f"DELETE FROM store.{table} WHERE farm = ?", [farm])
        versions = _versions(history, table).rename({"limit_kw": limit})
        insert(db, table, versions.with_columns(farm=pl.lit(farm)))
    endless = _by_source(farm, history.endless, _ENDLESS)
    reused_ids = _by_source(farm, history.reused_ids, _REUSED_ID)
    record_findings(db, f"events of {farm}", [*endless, *reused_ids])


def _versions(history: History, table: str) -> pl.DataFrame:
    seen = [one for one in history.seen if one.row.input == table]
    of_row = {
        **dict.fromkeys(("id", "turbine", "reason"), pl.String()),
        **dict.fromkeys(("load_id", "line"), pl.Int32()),
        "limit_kw": pl.Float64(),
        "starts_at": INSTANT,
    }
    columns = [pl.Series(n, [getattr(s.row, n) for s in seen], of) for n, of in of_row.items()]
    for name in ("ends_at", "available_at", "known_at", "superseded_at"):
        columns.append(pl.Series(name, [getattr(one, name) for one in seen], INSTANT))
    if table == "orders":
        columns.append(pl.Series("cause", [one.row.own_cause for one in seen], pl.String))
    return pl.DataFrame(columns).sort("starts_at", "known_at", "load_id", "line")


def _by_source(farm: str, rows: Sequence[EventRow], doubt: str) -> Iterator[Problem]:
    for source in sorted({row.source for row in rows}):
        own = [row for row in rows if row.source == source]
        last = max(own, key=lambda row: row.starts_at)
        yield Problem(
            kind="doubt",
            message=f"{source}: {len(own):,} {doubt} "
            f"The last is on line {last.line} of {last.path}.",
            farm=farm,
            path=last.path,
            line=last.line,
            subject=f"{source}: {doubt}",
        )
