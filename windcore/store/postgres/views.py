"""A published view as PostgreSQL will hold it: its columns, a digest of each day, and its rows."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import polars as pl

from windcore.store.connection import Connection, scalar
from windcore.store.view_names import view_named

# The "day" of the rows that have none.
UNDATED = ""
_BATCH_ROWS = 20_000
# As PostgreSQL's format_type() spells them. Any other goes as text.
_TYPES = {
    "BOOLEAN": "boolean",
    "INTEGER": "integer",
    "BIGINT": "bigint",
    "DOUBLE": "double precision",
    "DATE": "date",
    "TIMESTAMP WITH TIME ZONE": "timestamp with time zone",
    "JSON": "jsonb",
    "VARCHAR": "text",
    "DOUBLE[]": "double precision[]",
    "VARCHAR[]": "text[]",
}


@dataclass(frozen=True)
class Column:
    name: str
    type: str
    comment: str | None


@dataclass(frozen=True)
class View:
    name: str
    comment: str
    columns: tuple[Column, ...]

    @property
    def dated_by(self) -> str | None:
        """Name the column that cuts it into days. An instant's day is taken in UTC."""
        dated = (c.name for kind in ("date", "timestamp") for c in self.columns if kind in c.type)
        return next(dated, None)


def describe(db: Connection, name: str) -> View:
    name = view_named(db, name)
    about = "SELECT comment FROM duckdb_views() WHERE schema_name = 'main' AND view_name = ?"
    columns = db.execute(
        "SELECT column_name, data_type, comment FROM duckdb_columns() "
        "WHERE schema_name = 'main' AND table_name = ? ORDER BY column_index",
        [name],
    ).fetchall()
    typed = (Column(column, _TYPES.get(kind, "text"), comment) for column, kind, comment in columns)
    return View(name, scalar(db, about, name) or "", tuple(typed))


def read_steadily(db: Connection) -> None:
    """With more threads, a sum's last bits vary between reads, and would pass for a change."""
    db.execute("SET threads = 1; SET memory_limit = '2GB'")


def digests(db: Connection, view: View) -> dict[str, str]:
    """Give each day a text that changes whenever its rows do."""
    # Hashed twice, since the last column is only XORed in, which a sum could cancel.
    row = f"hash(hash({', '.join(map(_value, view.columns))}))"
    query = f"SELECT {_day(view)}, count(*), sum({row}) FROM main.{_quoted(view.name)} GROUP BY 1"
    return {
        str(day or UNDATED): f"{count}:{total % 2**64:x}"
        for day, count, total in db.execute(query).fetchall()
    }


def csv_batches(db: Connection, view: View, days: Collection[str]) -> Iterator[bytes]:
    """Yield these days' rows, a few at a time, as COPY reads them."""
    values = ", ".join(f"{_value(column)} AS {_quoted(column.name)}" for column in view.columns)
    wanted = f"coalesce({_day(view)}::VARCHAR, '{UNDATED}') IN (FROM temp.wanted_days)"
    query = f"SELECT {values} FROM (FROM main.{_quoted(view.name)} WHERE {wanted})"
    db.execute("CREATE OR REPLACE TEMP TABLE wanted_days AS FROM unnest(?)", [list(days)])
    for batch in db.sql(query).to_arrow_reader(_BATCH_ROWS):
        # Quotes tell an empty text from NULL.
        yield (
            pl.DataFrame(batch).write_csv(include_header=False, quote_style="non_numeric").encode()
        )


def _day(view: View) -> str:
    if view.dated_by is None:
        return "NULL::DATE"
    return f"make_timestamp(epoch_us({_quoted(view.dated_by)}))::DATE"


def _value(column: Column) -> str:
    name = _quoted(column.name)
    if column.type.startswith("timestamp"):  # in UTC, which is the target session's zone
        return f"make_timestamp(epoch_us({name}))"
    if column.type.endswith("[]"):
        item = rf"""'"' || replace(replace({_text("item")}, '\', '\\'), '"', '\"') || '"'"""
        items = f"list_transform({name}, lambda item: coalesce({item}, 'NULL'))"
        joined = f"coalesce(array_to_string({items}, ','), '')"
        return f"CASE WHEN {name} IS NOT NULL THEN '{{' || {joined} || '}}' END"
    if column.type == "jsonb":  # Python writes numbers that JSON does not have
        return rf"""regexp_replace({name}, '(": |, |\[)(NaN|-?Infinity)\b', '\1null', 'g')"""
    return _text(name) if column.type == "text" else name


def _text(value: str) -> str:
    """PostgreSQL's text cannot hold a NUL, which a damaged file can bring into a message."""
    return f"replace({value}::VARCHAR, chr(0), '\ufffd')"


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
