"""Gathers farms whose rows changed on the same days, so that one query serves them all."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta, tzinfo

from windcore.store.connection import Connection

# The first and the last start of some rows.
Span = tuple[datetime, datetime]
# These bound a query's memory, however many farms there are and however large.
_FARM_DAYS = 1000
_ROWS_TO_RANK = 500_000


@dataclass(frozen=True)
class Batch:
    spans: Mapping[str, Span]
    first_day: date
    last_day: date

    def rows(self, table: str) -> str:
        """Return a subquery for each farm's rows within its span. It takes `parameters`."""
        # The outer bounds let DuckDB skip the rest of the table unread.
        return f"""(
            SELECT t.*, t.rowid AS row_id FROM store.{table} AS t
            SEMI JOIN (SELECT unnest($farms), unnest($firsts), unnest($lasts)) AS s(farm, a, b)
                ON t.farm = s.farm AND t.starts_at BETWEEN s.a AND s.b
            WHERE t.farm IN $farms AND t.starts_at BETWEEN $first AND $last
        )"""

    @property
    def parameters(self) -> dict[str, object]:
        firsts, lasts = map(list, zip(*self.spans.values(), strict=True))
        bounds = {"firsts": firsts, "lasts": lasts, "first": min(firsts), "last": max(lasts)}
        return {"farms": list(self.spans), **bounds}

    def pieces(self, db: Connection, table: str, wanted: str) -> Iterator["Batch"]:
        """Cover what the query `wanted` finds among `rows`, in times short enough to sort."""
        if not (spans := spans_of(db, f"({wanted})", self.parameters)):
            return
        whole = replace(self, spans=spans)
        [(count, start, end)] = db.execute(
            f"SELECT count(*), min(starts_at), max(starts_at) FROM {whole.rows(table)}",
            whole.parameters,
        ).fetchall()
        tick = timedelta(microseconds=1)
        step = (end - start) // (count // _ROWS_TO_RANK + 1) + tick
        while start <= end:
            until = start + step - tick
            cut = {farm: (max(a, start), min(b, until)) for farm, (a, b) in spans.items()}
            yield replace(self, spans=cut)
            start += step


def spans_of(db: Connection, rows: str, parameters: object = None) -> dict[str, Span]:
    query = f"SELECT farm, min(starts_at), max(starts_at) FROM {rows} GROUP BY farm ORDER BY farm"
    return {farm: (first, last) for farm, first, last in db.execute(query, parameters).fetchall()}


def in_batches(spans: Mapping[str, Span], zone: tzinfo = UTC) -> Iterator[Batch]:
    """Share out the farms' spans. Days are those of `zone`."""
    alike = defaultdict(list)
    for farm, (first, last) in spans.items():
        alike[first.astimezone(zone).date(), last.astimezone(zone).date()].append(farm)
    for (first_day, last_day), farms in alike.items():
        size = max(1, _FARM_DAYS // ((last_day - first_day).days + 1))
        for n in range(0, len(farms), size):
            yield Batch({farm: spans[farm] for farm in farms[n : n + size]}, first_day, last_day)
