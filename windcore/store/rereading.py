"""Compares the rows that an earlier windcore stored of a file with how it is read now."""

import polars as pl

from windcore.core.kinds import EVENT_LIMITS
from windcore.sources.reading import Reading
from windcore.store.columns import content_columns
from windcore.store.connection import Connection, frame

_OF_EVENTS = ["turbine", "starts_at", "ends_at", "limit_kw", "cause"]
_WORDS = {"starts_at": "times", "ends_at": "times", "turbine": "turbines"}


def sources_before_checks(db: Connection) -> set[tuple[str, str, str]]:
    """Return the kind, farm and path pattern of each source that an earlier windcore loaded."""
    query = "SELECT DISTINCT kind, farm, source FROM store.loads WHERE before_checks"
    return set(db.execute(query).fetchall())


def difference(db: Connection, load_id: int, reading: Reading) -> str | None:
    """Say in words how the reading differs from the load. None if it does not."""
    found = (_of_table(db, load_id, table, rows) for table, rows in reading.tables.items())
    return "; ".join(filter(None, found)) or None


def _of_table(db: Connection, load_id: int, table: str, rows: pl.DataFrame) -> str | None:
    if table in EVENT_LIMITS:
        stored = frame(
            db, "FROM store.event_rows WHERE load_id = ? AND input = ?", [load_id, table]
        )
        rows, names = rows.rename({EVENT_LIMITS[table]: "limit_kw"}, strict=False), _OF_EVENTS
    else:
        stored = frame(db, f"FROM store.{table} WHERE load_id = ?", [load_id])
        names = [name for name in content_columns(db, table) if name != "farm"]
    if "alias" in stored.columns:
        stored = stored.with_columns(turbine=pl.coalesce("alias", "turbine"))
    if "was_zero" in stored.columns:  # which were blanked after they were read
        blanked = stored.filter("was_zero").select("line")
        stored, rows = (
            each.join(blanked.cast(each.select("line").schema), on="line", how="anti")
            for each in (stored, rows)
        )
    old = stored.select("line", *names)
    new = (
        pl.concat([old.clear(), rows], how="diagonal_relaxed").select(old.columns).cast(old.schema)
    )
    gone, come = (
        a.join(b, on=names, how="anti", nulls_equal=True) for a, b in ((old, new), (new, old))
    )
    if gone.is_empty() and come.is_empty():
        return None
    changed = [name for name in names if not gone[name].sort().equals(come[name].sort())]
    what = ", ".join(
        dict.fromkeys(_WORDS.get(name, name) for name in changed if name != "available_at")
    )
    line = pl.concat([gone, come])["line"].min()
    words = f"{gone.height:,} of its {old.height:,} row(s) of {table} gave way to {come.height:,}"
    if gone.height and come.height:
        words += f" with other {what or 'times'}"
    return f"{words}, from line {line!s}"
