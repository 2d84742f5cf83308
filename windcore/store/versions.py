"""Settles which version of a row of a series counts, and until when."""

from windcore.store.batches import Batch
from windcore.store.columns import row_key, value_columns
from windcore.store.connection import Connection


def supersede(db: Connection, table: str, batch: Batch) -> None:
    """Let each version of a row stand until the next one is available.

    Among versions available at the same time, one with values beats a blank one, then the
    file written last wins, then its last line.
    """
    has_value = " OR ".join(f"{name} IS NOT NULL" for name in value_columns(db, table))
    # Most rows have one version, and finding the others is far cheaper than ranking them all.
    contested = f"""
        SELECT farm, starts_at FROM {batch.rows(table)} GROUP BY farm, {row_key(table)}
        HAVING count(*) > 1 OR count(superseded_at) > 0
    """
    for piece in batch.pieces(db, table, contested):
        db.execute(
            f"""
            UPDATE store.{table} AS stored SET superseded_at = ranked.next_at
            FROM (
                SELECT row_id, superseded_at AS was, lead(available_at) OVER (
                    PARTITION BY t.farm, {row_key(table)}
                    ORDER BY available_at, {has_value}, modified_at, path, slot, line
                ) AS next_at
                FROM {piece.rows(table)} AS t JOIN store.loads USING (load_id)
                QUALIFY next_at IS DISTINCT FROM was
            ) AS ranked
            WHERE stored.rowid = ranked.row_id
            """,
            piece.parameters,
        )
