"""Tells an input table's values from its keys and its bookkeeping."""

from windcore.core.kinds import FILLS, SUMMED, TABLE_KEYS
from windcore.store.connection import Connection

# No model sees these, and no digest depends on them.
BOOKKEEPING = ("superseded_at", "load_id", "line", "series", "alias", "was_zero", "id", "known_at")


def content_columns(db: Connection, table: str) -> list[str]:
    return [name for name in db.table(f"store.{table}").columns if name not in BOOKKEEPING]


def value_columns(db: Connection, table: str) -> list[str]:
    keys = ("farm", "starts_at", "ends_at", "available_at", *TABLE_KEYS[table])
    return [name for name in content_columns(db, table) if name not in keys]


def row_key(table: str) -> str:
    """List the columns that versions of one row share."""
    series = ["series"] if table in (*SUMMED, FILLS) else []
    return ", ".join(("starts_at", *TABLE_KEYS[table], *series))
