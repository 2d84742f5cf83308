"""Reads any file of a source."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import polars as pl

from windcore.core.calendar import Calendar
from windcore.core.errors import InputError
from windcore.core.kinds import EVENT_LIMITS, LOGGER
from windcore.settings.model import FarmSettings, Source
from windcore.sources.canonical import to_tables
from windcore.sources.reading import Note, Reading
from windcore.sources.status_log import first_rows, split_status_log
from windcore.sources.table.columns import WrongKind, choose_series
from windcore.sources.table.container import open_sheets
from windcore.sources.table.event_columns import side_by_side_doubts
from windcore.sources.table.rows import SheetReader, SheetRows
from windcore.sources.table.sheet import Sheet
from windcore.sources.table.times import find_times

_GRIDS = (".nc", ".nc4", ".grib", ".grib2", ".grb", ".grb2")
# Most telling first: a SCADA file would also pass for a meter's or a mast's.
_KINDS_TO_TRY = (
    *("scada", "orders", "status", "weather", "mast", "prices"),
    *("demand", "demand_forecast", "trades", "meter", "generation", "outages"),
)


@contextmanager
def _about(name: object) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(f"{name}: {error}" if name else str(error)) from None
    except OSError as error:
        raise InputError(
            f"{name}: it cannot be opened ({error.strerror}). Check its path and rights."
        ) from None


def read_source(
    path: Path, source: Source, calendar: Calendar, farm: FarmSettings | None = None
) -> Reading:
    """Read one file of a source. Raises InputError, naming the file, if that cannot be done."""
    with _about(path):
        if source.kind == "weather" and path.suffix.lower() == ".json":
            from windcore.sources.services.open_meteo import read_reply

            return read_reply(path, source, calendar, farm)
        if source.kind == "weather" and path.suffix.lower() in _GRIDS:
            from windcore.sources.services.grids import read_grid

            return read_grid(path, source, calendar, farm)
        return _read_tables(path, source, calendar, farm)


def _read_tables(
    path: Path, source: Source, calendar: Calendar, farm: FarmSettings | None
) -> Reading:
    parts: list[SheetRows] = []
    passed_over: list[WrongKind] = []
    for sheet in open_sheets(path, source):
        try:
            with _about(sheet.part):
                parts.append(SheetReader(sheet, source, farm).read(calendar.timezone))
        except WrongKind as error:
            passed_over.append(error)
    if not parts:
        raise passed_over[0] if passed_over else InputError("it holds no table. Export it again.")
    notes = [note for part in parts for note in part.notes]
    notes += [Note("doubt", f"Passed over {error}") for error in passed_over]
    rows = pl.concat([part.rows for part in parts], how="diagonal")
    rows_read = sum(part.rows_read for part in parts)
    if source.kind in EVENT_LIMITS:
        notes += side_by_side_doubts(rows)
    elif not rows_read:  # a list of events may well be empty
        notes.append(Note("doubt", "It has no rows of data."))
    if source.kind in (*EVENT_LIMITS, "status") and "available_at" in rows.columns:
        rows = rows.with_columns(announced_at="available_at")
    if "cancelled" in rows.columns:  # which some sheets may lack
        rows = rows.with_columns(pl.col("cancelled").fill_null(False))
    log_starts = None
    if source.kind == "status":
        tables, log_starts = split_status_log(rows, source, farm, notes), first_rows(rows)
    elif source.kind == LOGGER:
        tables = {LOGGER: rows}
    else:
        tables = to_tables(rows, source, calendar)
    layout = parts[0].layout
    if parts[1:]:
        layout = replace(layout, format=f"{layout.format}, the first of {len(parts)} tables")
    rejected = pl.concat(part.rejected for part in parts)
    return Reading(tables, rows_read, rejected, notes, layout, log_starts)


def guess_kind(path: Path, source: Source | None = None) -> str:
    """Tell a file's kind from its headers. Raises InputError when they do not show it."""
    if path.suffix.lower() in (".json", *_GRIDS):
        return "weather"
    with _about(path):
        source = source or Source(kind="scada", path=path.name)
        headers: list[str] = []
        for sheet in open_sheets(path, source):
            headers = headers or sheet.headers
            for kind in _KINDS_TO_TRY:
                if _passes_for(sheet, source.model_copy(update={"kind": kind})):
                    return kind
        shown = f"its headers ({', '.join(headers[:12])})" if headers else "a file with no header"
        raise InputError(f"its kind cannot be told from {shown}. Name it with --kind.")


def _passes_for(sheet: Sheet, source: Source) -> bool:
    try:
        picks = choose_series(sheet, source, [])[0].picks
        times = find_times(sheet, source)
    except WrongKind:
        return False
    if source.kind == "weather":
        return bool({"issued_at", "lead_hours", "u_ms", "model"} & {*picks, *times})
    if source.kind == "status":
        return "reason" in picks and "available_kw" not in picks
    if source.kind == "mast":  # a turbine's file without its wind or power is not a mast's
        return not _passes_for(sheet, source.model_copy(update={"kind": "meter"}))
    return True
