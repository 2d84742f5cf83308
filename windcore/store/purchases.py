"""Purchases and their revisions, in the warehouse and in the trader's file."""

from datetime import date, datetime
from pathlib import Path

import polars as pl

from windcore.market.calendar import DAY, Calendar
from windcore.store.connection import Connection, frame, insert
from windcore.store.files import replacing


def _stored(db: Connection, day: date, revision: int) -> pl.DataFrame:
    return frame(
        db,
        "SELECT * EXCLUDE (day, revision) FROM store.purchases "
        "WHERE day = ? AND revision = ? ORDER BY starts_at",
        [day, revision],
    )


def _revisions(db: Connection, day: date) -> tuple[int, bool]:
    """Return the number of revisions, and whether any was written ahead of the day."""
    count, ahead = db.execute(
        "SELECT count(*), bool_or(ahead_of_day) FROM store.purchase_revisions WHERE day = ?", [day]
    ).fetchall()[0]
    return count, bool(ahead)


def save_purchase(
    db: Connection, calendar: Calendar, day: date, purchase: pl.DataFrame, now: datetime
) -> None:
    """Store a purchase. One that was written ahead of its day is a record, and is kept."""
    count, is_record = _revisions(db, day)
    if count and _stored(db, day, count).select(purchase.columns).equals(purchase.fill_nan(None)):
        return
    if count and not is_record:
        for table in ("purchases", "purchase_revisions"):
            db.execute(f"DELETE FROM store.{table} WHERE day = ?", [day])
        count = 0
    goes_out = not count or now.timestamp() <= calendar.issue_s(day - DAY)
    if count and goes_out:
        db.execute("UPDATE store.purchase_revisions SET went_out = false WHERE day = ?", [day])
    insert(db, "purchases", purchase.with_columns(day=pl.lit(day), revision=count + 1))
    db.execute(
        "INSERT INTO store.purchase_revisions VALUES (?, ?, ?, ?, ?)",
        [day, count + 1, now, now.timestamp() < calendar.start_s(day), goes_out],
    )


def purchase_path(folder: Path, day: date) -> Path:
    return folder / "out" / f"purchase_{day}.csv"


def export_purchase(db: Connection, calendar: Calendar, day: date, folder: Path) -> None:
    """Write the current revision for the trader, and keep each earlier one beside it."""
    count, _ = _revisions(db, day)
    current = purchase_path(folder, day)
    for revision in range(1, count + 1):
        earlier = current.parent / "superseded" / f"{current.stem}_revision_{revision}.csv"
        path = current if revision == count else earlier
        text = _for_trader(_stored(db, day, revision), calendar).encode()
        if not path.exists() or path.read_bytes() != text:
            with replacing(path) as draft:
                draft.write_bytes(text)


def _for_trader(purchase: pl.DataFrame, calendar: Calendar) -> str:
    hours = (pl.col("ends_at") - pl.col("starts_at")).dt.total_seconds() / 3600
    return purchase.select(
        pl.col("starts_at", "ends_at").dt.convert_time_zone(calendar.timezone),
        (pl.col("buy_mwh") / hours).round(6).alias("buy_mw"),
        pl.col("buy_mwh", "demand_mwh", "wind_mwh", "generation_mwh").round(6),
    ).write_csv(datetime_format="%Y-%m-%dT%H:%M:%S%:z", float_scientific=False)
