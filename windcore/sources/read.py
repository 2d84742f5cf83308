"""Reads any file of a source."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import polars as pl

from windcore.core.calendar import Calendar
from windcore.core.errors import InputError
from windcore.core.kinds import CONTRACTS, EURO, EVENT_LIMITS, LOGGER
from windcore.settings.model import FarmSettings, Source
from windcore.sources.canonical import to_tables
from windcore.sources.deals import contract_tables, trade_tables
from windcore.sources.reading import Note, Reading
from windcore.sources.remote.entsoe_file import is_entsoe_reply, read_entsoe
from windcore.sources.status_log import first_rows, split_status_log
from windcore.sources.table.columns import WrongKind
from windcore.sources.table.container import open_sheets
from windcore.sources.table.event_columns import series_doubts, side_by_side_doubts
from windcore.sources.table.rows import SheetReader, SheetRows

GRIDS = (".nc", ".nc4", ".grib", ".grib2", ".grb", ".grb2")


@contextmanager
def about(name: object) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(f"{name}: {error}" if name else str(error)) from None
    except OSError as error:
        raise InputError(
            f"{name}: it cannot be opened ({error.strerror}). Check its path and rights."
        ) from None


def read_source(
    path: Path,
    source: Source,
    calendar: Calendar,
    farm: FarmSettings | None = None,
    *,
    lenient: bool = False,
    currency: str = EURO,
) -> Reading:
    """Read one file of a source. Raises InputError, naming the file, if that cannot be done.

    If `lenient`, a column that was left out and looks as if it mattered is a doubt, not an error.
    """
    with about(path):
        if source.kind == "weather" and path.suffix.lower() == ".json":
            from windcore.sources.services.open_meteo import read_reply

            return read_reply(path, source, calendar, farm)
        if source.kind == "weather" and path.suffix.lower() in GRIDS:
            from windcore.sources.services.grids import read_grid

            return read_grid(path, source, calendar, farm)
        if is_entsoe_reply(path):
            return read_entsoe(path, source, calendar, currency)
        return _read_tables(path, source, calendar, farm, lenient, currency)


def _read_tables(
    path: Path,
    source: Source,
    calendar: Calendar,
    farm: FarmSettings | None,
    lenient: bool,
    currency: str,
) -> Reading:
    parts: list[SheetRows] = []
    passed_over: list[WrongKind] = []
    for sheet in open_sheets(path, source):
        try:
            with about(sheet.part):
                reader = SheetReader(sheet, source, farm, lenient=lenient, currency=currency)
                parts.append(reader.read(calendar))
        except WrongKind as error:
            passed_over.append(error)
    if not parts:
        raise passed_over[0] if passed_over else InputError("it holds no table. Export it again.")
    notes = [note for part in parts for note in part.notes]
    notes += [Note("doubt", f"Passed over {error}") for error in passed_over]
    rows = pl.concat([part.rows for part in parts], how="diagonal")
    if source.parts and parts[1:] and source.kind == "scada":
        rows = rows.group_by("starts_at", "turbine", maintain_order=True).agg(
            pl.all().drop_nulls().last()
        )
    rows_read = sum(part.rows_read for part in parts)
    if source.kind in EVENT_LIMITS:
        notes += side_by_side_doubts(rows)
        notes += series_doubts(rows) if source.kind == "outages" else []
    elif not rows_read and source.kind != CONTRACTS:  # a list may well be empty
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
    if source.kind == CONTRACTS:
        tables = contract_tables(tables[CONTRACTS], calendar.timezone, notes)
    elif source.kind == "trades" and "id" in rows.columns:
        tables = trade_tables(tables["trades"])
    layout = parts[0].layout
    if parts[1:]:
        layout = replace(layout, format=f"{layout.format}, the first of {len(parts)} tables")
    rejected = pl.concat(part.rejected for part in parts)
    return Reading(tables, rows_read, rejected, notes, layout, log_starts)
