"""Counts the rows of new loads that repeat or contradict a row already read."""

from collections.abc import Collection, Iterator
from datetime import datetime

from windcore.sources.reading import Note
from windcore.store.columns import row_key, value_columns
from windcore.store.connection import Connection

ANOTHER_FILE = "another file"


def duplicate_notes(
    db: Connection, table: str, farm: str, span: tuple[datetime, datetime], loads: Collection[int]
) -> Iterator[tuple[int, Note]]:
    """Yield notes, each with its load. A version with a later `available_at` is no duplicate."""
    same_row = f"{row_key(table)}, available_at"
    values = value_columns(db, table)
    has_value = " OR ".join(f"{name} IS NOT NULL" for name in values)
    counts = db.execute(
        f"""
        WITH candidates AS (
            SELECT {same_row}, load_id, line, rowid AS id,
                if({has_value}, hash(ends_at, {", ".join(values)}), NULL) AS content
            FROM store.{table}
            WHERE farm = ? AND starts_at BETWEEN ? AND ?
            QUALIFY count(*) OVER (PARTITION BY {same_row}) > 1
        ), repeats AS (
            SELECT load_id, line,
                lag(load_id) OVER in_order = load_id AS in_own_file,
                content IS NOT NULL AND count(content) OVER in_order > 1 AND row_number() OVER (
                    PARTITION BY {same_row}, content ORDER BY load_id, line, id
                ) = 1 AS differs
            FROM candidates
            WINDOW in_order AS (PARTITION BY {same_row} ORDER BY load_id, line, id)
        )
        SELECT load_id, differs, in_own_file, rolling, count(*), min(line)
        FROM repeats JOIN store.loads USING (load_id) WHERE in_own_file IS NOT NULL
        GROUP BY ALL ORDER BY ALL
        """,
        [farm, *span],
    ).fetchall()
    for load_id, differs, in_own_file, rolling, count, line in counts:
        if load_id in loads:
            yield load_id, _note(differs, in_own_file, rolling, count, line)


def _note(differs: bool, in_own_file: bool, rolling: bool, count: int, line: int) -> Note:
    other = "an earlier line" if in_own_file else ANOTHER_FILE
    rows = f"{count:,} row(s), the first on line {line},"
    if not differs:
        return Note("duplicate", f"{rows} repeat {other}. Each counts once.", count=count)
    if rolling and not in_own_file:
        message = f"{rows} correct {other}. The file written last wins."
        return Note("correction", message, count=count)
    rule = "The last line wins." if in_own_file else "The file written last wins."
    message = f"{rows} conflict with {other}: the same time has other values. {rule}"
    return Note("conflict", message, count=count)
