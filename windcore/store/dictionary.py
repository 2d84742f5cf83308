"""The data dictionary, written from the comments in sql/views."""

from pathlib import Path

from windcore.store import schema
from windcore.store.connection import connect

_INTRODUCTION = """\
# Data dictionary

These views are the warehouse's stable interface; the tables in the schema `store` are not.
Units are in the column names. NULL means unknown, never zero. `make dictionary` writes this page
from the comments in `sql/views`.
"""


def data_dictionary() -> str:
    with connect(":memory:") as db:
        schema.upgrade(db, Path(":memory:"))
        views = db.execute(
            "SELECT view_name, comment FROM duckdb_views() "
            "WHERE NOT internal AND schema_name = 'main' ORDER BY view_name"
        ).fetchall()
        lines = [_INTRODUCTION]
        for view, about in views:
            lines += [f"## {view}\n", f"{about}\n", "| column | type | meaning |", "|---|---|---|"]
            for name, data_type, meaning in db.execute(
                "SELECT column_name, data_type, comment FROM duckdb_columns() "
                "WHERE schema_name = 'main' AND table_name = ? ORDER BY column_index",
                [view],
            ).fetchall():
                short_type = data_type.replace("TIMESTAMP WITH TIME ZONE", "TIMESTAMPTZ")
                lines.append(f"| `{name}` | {short_type} | {meaning} |")
            lines.append("")
    return "\n".join(lines)
