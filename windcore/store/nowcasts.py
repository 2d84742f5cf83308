"""What a nowcast needs of earlier results, and where it goes."""

from datetime import datetime

import polars as pl

from windcore.store.connection import Connection, frame, insert


def issued_forecasts(db: Connection, farm: str, start: datetime, clock: datetime) -> pl.DataFrame:
    return frame(
        db,
        "SELECT starts_at, ends_at, mean_kw FROM store.forecasts "
        "WHERE farm = ? AND ends_at > ? AND issued_at <= ? ORDER BY starts_at",
        [farm, start, clock],
    )


def purchases_out(db: Connection, start: datetime, end: datetime) -> pl.DataFrame:
    """Return the purchases that went out, with the demand and generation that they assumed."""
    return frame(
        db,
        "SELECT starts_at, ends_at, demand_mwh, generation_mwh, buy_mwh FROM purchase_revisions "
        "WHERE went_out AND ends_at > ? AND starts_at < ? ORDER BY starts_at",
        [start, end],
    )


def save_nowcast(db: Connection, at: datetime, farms: pl.DataFrame, gaps: pl.DataFrame) -> None:
    for table, rows in (("nowcasts", farms), ("intraday_gaps", gaps)):
        db.execute(f"DELETE FROM store.{table} WHERE issued_at = ?", [at])
        insert(db, table, rows.with_columns(issued_at=pl.lit(at)))
