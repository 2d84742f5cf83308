"""The trader's file of each purchase. What a person has changed in one is never lost."""

import hashlib
import re
from contextlib import suppress
from datetime import date, datetime
from pathlib import Path

import polars as pl

from windcore.core.calendar import Calendar
from windcore.core.files import write_whole
from windcore.core.problems import Problem
from windcore.store.connection import Connection
from windcore.store.purchases import purchase_rows, revisions

_INSTANT = re.compile(rb"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d[+-]\d\d:\d\d")


def purchase_path(folder: Path, day: date) -> Path:
    return folder / "out" / f"purchase_{day}.csv"


def keep_edit(db: Connection, calendar: Calendar, day: date, folder: Path) -> Problem | None:
    """Copy aside a file that is none of the stored revisions, and say so."""
    path = purchase_path(folder, day)
    if not path.is_file():
        return None
    content = path.read_bytes()
    if any(_says_the_same(content, text) for text in _texts(db, calendar, day)):
        return None
    copy = _superseded(path, f"edited_{hashlib.sha256(content).hexdigest()[:8]}")
    if not copy.exists():
        write_whole(copy, content)
    name, kept = path.relative_to(folder), copy.relative_to(folder)
    return Problem(
        kind="edited",
        message=f"{name} was edited. The edit is kept as {kept}, since a new revision takes the "
        "file's place. Settlement does not read it: give what you bought as a trades source.",
        day=day,
        path=str(name),
    )


def export_purchase(
    db: Connection, calendar: Calendar, day: date, folder: Path, *, leave_current: bool = False
) -> None:
    """Write the current revision for the trader, and keep each earlier one beside it."""
    current, texts = purchase_path(folder, day), _texts(db, calendar, day)
    for revision, text in enumerate(texts[:-1], start=1):
        if not (earlier := _superseded(current, f"revision_{revision}")).exists():
            write_whole(earlier, text)
    if not texts or leave_current:
        return
    if not current.exists() or not _says_the_same(current.read_bytes(), texts[-1]):
        write_whole(current, texts[-1])


def _superseded(current: Path, suffix: str) -> Path:
    return current.parent / "superseded" / f"{current.stem}_{suffix}.csv"


def _says_the_same(one: bytes, other: bytes) -> bool:
    """Compare files by their instants, since the project's zone may have changed in between."""

    def in_seconds(instant: re.Match[bytes]) -> bytes:
        with suppress(ValueError):
            return b"%d" % datetime.fromisoformat(instant[0].decode()).timestamp()
        return instant[0]

    return one == other or _INSTANT.sub(in_seconds, one) == _INSTANT.sub(in_seconds, other)


def _texts(db: Connection, calendar: Calendar, day: date) -> list[bytes]:
    return [
        _for_trader(purchase_rows(db, day, each.revision), calendar).encode()
        for each in revisions(db, day)
    ]


def _for_trader(purchase: pl.DataFrame, calendar: Calendar) -> str:
    hours = (pl.col("ends_at") - pl.col("starts_at")).dt.total_seconds() / 3600
    return purchase.select(
        pl.col("starts_at", "ends_at").dt.convert_time_zone(calendar.timezone),
        (pl.col("buy_mwh") / hours).round(6).alias("buy_mw"),
        pl.col("buy_mwh", "demand_mwh", "wind_mwh", "generation_mwh").round(6),
    ).write_csv(datetime_format="%Y-%m-%dT%H:%M:%S%:z", float_scientific=False)
