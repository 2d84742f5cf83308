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
from windcore.store.purchases import Issue, Revision, purchase_rows, revisions

_INSTANT = re.compile(rb"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d[+-]\d\d:\d\d")
_BID_COLUMNS = ("revision", "net_p10_mwh", "net_p90_mwh", "quality", "contracted_mwh")


def purchase_path(folder: Path, day: date) -> Path:
    return folder / "out" / f"purchase_{day}.csv"


def edit_mark(content: bytes) -> str:
    """Name an edit by its content, in its copy's name and so in its problem."""
    return f"edited_{hashlib.sha256(content).hexdigest()[:8]}"


def keep_edit(db: Connection, calendar: Calendar, day: date, folder: Path) -> Problem | None:
    """Copy aside a file that is none of the stored revisions, and say so."""
    path = purchase_path(folder, day)
    if not path.is_file():
        return None
    content = path.read_bytes()
    if any(_says_the_same(content, text) for _, text in _texts(db, calendar, day)):
        return None
    copy = _superseded(path, edit_mark(content))
    if not copy.exists():
        write_whole(copy, content)
    name, kept = path.relative_to(folder), copy.relative_to(folder)
    return Problem(
        kind="edited",
        message=f"{name} was edited. The edit is kept as {kept}, since a new revision takes the "
        "file's place. It counts only once it is a revision: `windcore purchase "
        f'--delivery-day {day} --file {kept} --reason "..."`.',
        subject=str(kept),
        day=day,
        path=str(name),
    )


def export_purchase(
    db: Connection, calendar: Calendar, day: date, folder: Path, *, leave_current: bool = False
) -> None:
    """Write the current revision for the trader, and keep each other one beside it."""
    path = purchase_path(folder, day)
    for each, text in _texts(db, calendar, day):
        if not each.is_current:
            if not (other := _superseded(path, f"revision_{each.revision}")).exists():
                write_whole(other, text)
        elif not leave_current:
            _write_if_changed(path, text)


def export_first_revision(calendar: Calendar, issue: Issue, folder: Path) -> None:
    """Do the same for a day's only revision, which has just been stored and need not be read."""
    text = _for_trader(issue.purchase.fill_nan(None), 1, calendar).encode()
    _write_if_changed(purchase_path(folder, issue.delivery_day), text)


def _write_if_changed(path: Path, text: bytes) -> None:
    if not (path.exists() and _says_the_same(path.read_bytes(), text)):
        write_whole(path, text)


def _superseded(current: Path, suffix: str) -> Path:
    return current.parent / "superseded" / f"{current.stem}_{suffix}.csv"


def _says_the_same(one: bytes, other: bytes) -> bool:
    """Compare files by their instants, since the project's zone may have changed in between."""

    def in_seconds(instant: re.Match[bytes]) -> bytes:
        with suppress(ValueError):
            return b"%d" % datetime.fromisoformat(instant[0].decode()).timestamp()
        return instant[0]

    return one == other or _INSTANT.sub(in_seconds, one) == _INSTANT.sub(in_seconds, other)


def _texts(db: Connection, calendar: Calendar, day: date) -> list[tuple[Revision, bytes]]:
    """List each revision with its file's text, the current one last."""
    return [
        (each, _for_trader(purchase_rows(db, day, each.revision), each.revision, calendar).encode())
        for each in sorted(revisions(db, day), key=lambda each: each.is_current)
    ]


def _for_trader(purchase: pl.DataFrame, revision: int, calendar: Calendar) -> str:
    hours = (pl.col("ends_at") - pl.col("starts_at")).dt.total_seconds() / 3600
    # A purchase with no flag is an earlier release's, whose file must come out as it was issued.
    later_columns = () if purchase["quality"].is_null().all() else _BID_COLUMNS
    rows = purchase.with_columns(revision=revision).select(
        pl.col("starts_at", "ends_at").dt.convert_time_zone(calendar.timezone),
        (pl.col("buy_mwh") / hours).alias("buy_mw"),
        *("buy_mwh", "demand_mwh", "wind_mwh", "generation_mwh", *later_columns),
    )
    return rows.with_columns(pl.col(pl.Float64).round(6)).write_csv(
        datetime_format="%Y-%m-%dT%H:%M:%S%:z", float_scientific=False
    )
