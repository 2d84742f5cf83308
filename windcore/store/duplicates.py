"""Counts the rows of new loads that repeat or contradict a row already read."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping

from windcore.sources.reading import Note
from windcore.store.batches import Batch, Span, in_batches
from windcore.store.columns import row_key, value_columns
from windcore.store.connection import Connection, first_column

ANOTHER_FILE = "another file"


def loads_in_conflict(db: Connection, spans: Mapping[str, Mapping[str, Span]]) -> Iterator[int]:
    """Yield the loads with a conflict on record that have rows in these spans of these tables."""
    noted = "load_id IN (SELECT load_id FROM store.load_notes WHERE topic = 'conflict')"
    farms = set(first_column(db, f"SELECT farm FROM store.loads WHERE {noted}"))
    for table, of_table in spans.items():
        for batch in in_batches({farm: span for farm, span in of_table.items() if farm in farms}):
            query = f"SELECT DISTINCT load_id FROM {batch.rows(table)} WHERE {noted}"
            yield from (load_id for (load_id,) in db.execute(query, batch.parameters).fetchall())


def duplicate_notes(
    db: Connection, table: str, batch: Batch, loads: Collection[int]
) -> Iterator[tuple[int, Note]]:
    """Yield notes, each with its load. A version with a later `available_at` is no duplicate."""
    # Of two versions available at the same time, `supersede` has let one stand for no time.
    repeated = f"FROM {batch.rows(table)} WHERE superseded_at = available_at"
    same_row = f"farm, {row_key(table)}, available_at"
    values = value_columns(db, table)
    has_value = " OR ".join(f"{name} IS NOT NULL" for name in values)
    query = f"""
        WITH candidates AS (
            SELECT {same_row}, load_id, line, row_id AS id,
                if({has_value}, hash(ends_at, {", ".join(values)}), NULL) AS content
            FROM {batch.rows(table)} SEMI JOIN ({repeated}) USING (farm, starts_at)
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
        GROUP BY ALL
    """
    found = defaultdict(list)
    for piece in batch.pieces(db, table, repeated):
        for *key, count, line in db.execute(query, piece.parameters).fetchall():
            found[tuple(key)].append((count, line))
    for (load_id, differs, in_own_file, rolling), in_pieces in sorted(found.items()):
        if load_id in loads:
            counts, lines = zip(*in_pieces, strict=True)
            yield load_id, _note(differs, in_own_file, rolling, sum(counts), min(lines))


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
