"""Joins a turbine's signals that come in several files into one row."""

from datetime import datetime

import polars as pl

from windcore.store.columns import value_columns
from windcore.store.connection import Connection, first_column

_MAIN = "['power_kw', 'wind_speed_ms']"


def signals_in(db: Connection, rows: pl.DataFrame) -> list[str]:
    return [name for name in value_columns(db, "scada") if name in rows and rows[name].count()]


def farms_with_parts(db: Connection) -> list[str]:
    is_part = f"len(signals) > 0 AND NOT list_has_all(signals, {_MAIN})"
    return first_column(db, f"SELECT DISTINCT farm FROM store.loads WHERE {is_part}")


def join_parts(db: Connection, farm: str, first: datetime, last: datetime) -> None:
    """Fill each row's missing signals from files that share neither power nor wind with its own.

    What a file lacks is always worked out afresh, so a part can be corrected or withdrawn.
    """
    names = value_columns(db, "scada")
    lent = ", ".join(
        f"arg_max(other.{name}, (other.available_at, other.modified_at, other.path, other.line)) "
        f"FILTER (list_contains(other.signals, '{name}')) AS {name}"
        for name in names
    )
    filled = ", ".join(
        f"{name} = if(list_contains(joined.signals, '{name}'), stored.{name}, joined.{name})"
        for name in names
    )
    db.execute(
        f"""
        WITH touched AS (
            SELECT t.*, t.rowid AS id, signals, modified_at, path
            FROM store.scada AS t JOIN store.loads USING (load_id)
            WHERE t.farm = ? AND starts_at BETWEEN ? AND ? AND len(signals) > 0
        )
        UPDATE store.scada AS stored SET {filled}
        FROM (
            SELECT own.id, any_value(own.signals) AS signals, {lent}
            FROM touched AS own LEFT JOIN touched AS other
                ON own.turbine = other.turbine AND own.starts_at = other.starts_at
                AND own.ends_at = other.ends_at AND other.available_at <= own.available_at
                AND NOT list_has_any(list_intersect(own.signals, {_MAIN}), other.signals)
            GROUP BY own.id
        ) AS joined
        WHERE stored.rowid = joined.id
        """,
        [farm, first, last],
    )
