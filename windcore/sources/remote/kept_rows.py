"""Keeps a query's rows as Parquet, a file to a month, so that a fetch renews only the newest.

A month's file also holds the day before it. Otherwise its first row would show no step, and a
counter's first reading no energy.
"""

from collections import defaultdict
from datetime import date, datetime, time
from pathlib import Path

import polars as pl

from windcore.core.calendar import DAY
from windcore.core.files import replacing
from windcore.core.kinds import KINDS
from windcore.settings.model import Source
from windcore.sources.remote.watch import Refused, Watch

# The first of these that the query gives says where in time a row lies.
_TIMES = ("issued_at", "time", "starts_at")
_WHOLE = "rows.parquet"
_MONTHS = "[0-9][0-9][0-9][0-9]-[0-9][0-9].parquet"
# Epoch seconds pass this in the year 5138, and milliseconds did in 1973.
_LEAST_EPOCH_MS = 1e11


class FetchedRows:
    """The rows of one fetch. They wait on disk, so that any length of history fits in memory."""

    def __init__(self, scratch: Path, source: Source, since: date | None) -> None:
        self._scratch, self._source = scratch, source
        self._since = datetime.combine(since or date.min, time())
        self._parts: dict[date, list[Path]] = defaultdict(list)
        self._first, self._undated = datetime.max, 0  # noqa: DTZ901 (the database's own clock)
        self._lone: list[datetime] = []

    @property
    def are_none(self) -> bool:
        return not self._parts

    @property
    def remarks(self) -> list[str]:
        mend = "Correct that, or filter it in the query."
        undated = [f"{self._undated:,} row(s) have no time, and are left out. {mend}"]
        lone = [
            f"{stamp} has no other stamp near it, and is left out. {mend}" for stamp in self._lone
        ]
        return undated * bool(self._undated) + lone[:1]

    def add(self, rows: pl.DataFrame) -> None:
        stamps = _stamps(rows, self._source)
        self._undated += stamps.null_count()
        if isinstance(first := stamps.min(), datetime):
            self._first = min(self._first, first)
        rows, stamps = rows.filter(stamps >= self._since), stamps.filter(stamps >= self._since)
        own, following = (each.dt.date().dt.month_start() for each in (stamps, stamps + DAY))
        for month in {*own.unique(), *following.unique()}:
            parts = self._parts[month]
            parts.append(self._scratch / f"{month}_{len(parts)}")
            rows.filter((own == month) | (following == month)).write_parquet(parts[-1])
        self._no_rows = rows.clear()

    def keep_in(self, folder: Path, watch: Watch) -> None:
        """Replace what is kept, from the first row fetched. A database may drop its old rows."""
        renewed_from = max(self._since, self._first)
        kept = {_month_of(path) for path in folder.glob(_MONTHS)}
        first_month = renewed_from.date().replace(day=1)
        # Oldest first: if it is cut short, the next fetch goes on from the newest month kept.
        for month in sorted({*self._parts, *(month for month in kept if month >= first_month)}):
            path, parts = folder / f"{month:%Y-%m}.parquet", [self._no_rows]
            old = pl.read_parquet(path) if month in kept else None
            if old is not None:
                earlier = old.filter(_stamps(old, self._source) < renewed_from)
                parts += [earlier] if earlier.height else []
            parts += map(pl.read_parquet, self._parts.get(month, ()))
            rows = pl.concat(parts, how="diagonal_relaxed")
            if old is not None or self._needs_a_file(month, rows):
                _keep(path, rows, old, watch)

    def _needs_a_file(self, month: date, rows: pl.DataFrame) -> bool:
        """A month's last day alone is in the next month's file, if that month has begun."""
        stamps = _stamps(rows, self._source)
        own = stamps.filter(stamps.dt.date() >= month)
        following = (month + 31 * DAY).replace(day=1)
        is_last_day = (own.dt.date() == following - DAY).all()
        if own.is_empty() or (is_last_day and self._has_begun(following)):
            return False
        if stamps.n_unique() == 1 and _needs_a_step(self._source, rows):
            self._lone.append(own[0])  # as a file it would be refused, and stop the others
            return False
        return True

    def _has_begun(self, month: date) -> bool:
        parts = (pl.read_parquet(part) for part in self._parts.get(month, ()))
        return any((_stamps(rows, self._source).dt.date() >= month).any() for rows in parts)


def keep_whole(folder: Path, rows: pl.DataFrame, watch: Watch) -> None:
    path = folder / _WHOLE
    _keep(path, rows, pl.read_parquet(path) if path.exists() else None, watch)


def newest_day(folder: Path, source: Source, until: date) -> date | None:
    """Return the day of the newest kept row. A stamp from the future, or a slip, does not count."""
    for path in sorted(folder.glob(_MONTHS), reverse=True):
        days = _stamps(pl.read_parquet(path), source).dt.date()
        if isinstance(newest := days.filter(days <= until).max(), date):
            return newest
    return None


def _needs_a_step(source: Source, rows: pl.DataFrame) -> bool:
    is_series = KINDS[source.kind].shape == "interval" and source.kind != "trades"
    return is_series and not source.step_minutes and _time_column(rows, source)[0] == "time"


def _month_of(path: Path) -> date:
    return date.fromisoformat(f"{path.stem}-01")


def _keep(path: Path, rows: pl.DataFrame, old: pl.DataFrame | None, watch: Watch) -> None:
    """The same rows in another order are no change, and must not cause a load."""
    watch.alive()
    if old is None or not old.sort(pl.all()).equals(rows.sort(pl.all())):
        with replacing(path, contested=True) as draft:
            rows.write_parquet(draft)


def _time_column(rows: pl.DataFrame, source: Source) -> tuple[str, str]:
    """Return its canonical name and its header."""
    headers = {header.lower(): header for header in rows.columns}
    for name in _TIMES:
        named = source.columns.get(name, name)
        if header := headers.get((named if isinstance(named, str) else named[0]).lower()):
            return name, header
    wanted = "starts_at" if source.kind == "status" else "time"
    raise Refused(f"its query gives no column {wanted!r}. Name one so, with AS {wanted}.")


def _stamps(rows: pl.DataFrame, source: Source) -> pl.Series:
    """Place each row in time, within a day. What its stamp means exactly is the reader's work."""
    _, header = _time_column(rows, source)
    given = stamps = rows[header]
    if given.dtype.is_numeric():
        epoch = pl.col(header).cast(pl.Float64)
        epoch_ms = pl.when(epoch < _LEAST_EPOCH_MS).then(1000 * epoch).otherwise(epoch)
        stamps = rows.select(epoch_ms.cast(pl.Int64, strict=False).cast(pl.Datetime("ms")))[:, 0]
    elif given.dtype == pl.String:
        minutes = (given.str.strip_chars().str.replace("T", " ") + " 00:00").str.head(16)
        stamps = minutes.str.to_datetime("%Y-%m-%d %H:%M", strict=False)
        if given.count() and not stamps.count():
            raise Refused(
                f"its query gives {header} as text, such as {given.drop_nulls()[0]!r}, which does "
                "not sort by time. Convert it to a timestamp in the query."
            )
    stamps = stamps.cast(pl.Datetime("us"))
    return stamps.set(~stamps.dt.year().is_between(1900, 2999).fill_null(True), None)
