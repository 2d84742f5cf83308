"""The views that users can ask for by name."""

from windcore.core.errors import InputError, suggestion
from windcore.store.connection import Connection, first_column


def view_names(db: Connection) -> list[str]:
    query = "SELECT lower(view_name) FROM duckdb_views() WHERE NOT internal AND schema_name = ?"
    return sorted(first_column(db, query, "main"))


def view_named(db: Connection, name: str) -> str:
    """Return a view's own name, in whatever case it was asked for."""
    if name.lower() not in (views := view_names(db)):
        raise InputError(f"There is no view {name!r}. {suggestion(name, views)}")
    return name.lower()
