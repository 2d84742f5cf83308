"""Finds a sheet's time columns, joining a date and a time of day that stand apart."""

import re
from dataclasses import dataclass

import polars as pl

from windcore.core.errors import InputError
from windcore.core.kinds import LOGGER, READABLE_KINDS
from windcore.settings.model import Source
from windcore.sources.table.columns import candidates, missing_column, position_of
from windcore.sources.table.headers import match
from windcore.sources.table.numbers import tidy
from windcore.sources.table.sheet import Sheet
from windcore.sources.table.stamps import shows
from windcore.sources.table.units import squash

_DATE_IN_TITLE = r"(\d{1,4}[-/.]\d\d?[-/.]\d{2,4})"
_PARTS = ("year|annee|ano|jahr", "month|mois|mes|monat", "day|jour|dia|tag")
_CLOCK_PARTS = ("hour|heure|hora|stunde", "minutes?|minuto")
_IN_SECONDS = "times(ec(onds)?)?"


@dataclass(frozen=True)
class TimeColumn:
    positions: tuple[int, ...]
    cells: pl.Series
    # The header says that these are the intervals' ends.
    marks_end: bool = False


def find_times(sheet: Sheet, source: Source) -> dict[str, TimeColumn]:
    kind = READABLE_KINDS[source.kind]
    main = "starts_at" if kind.shape == "span" else "time"
    others = ["available_at", *(["issued_at"] if kind.shape == "instant" else ["ends_at"])]
    found: dict[str, TimeColumn] = {}
    for name in (main,) if source.kind == LOGGER else (*others, main):
        taken = {position for column in found.values() for position in column.positions}
        if column := _find(sheet, source, name, taken):
            found[name] = column
    if main == "time" and main not in found and "ends_at" in found:
        ends = found.pop("ends_at")
        found[main] = TimeColumn(ends.positions, ends.cells, marks_end=True)
    if source.kind == LOGGER and not found and (timed := _named(sheet, _IN_SECONDS)) is not None:
        found[main] = _joined(sheet, timed)
    if main == "time" and main not in found and "issued_at" not in found:
        found[main] = _by_values(sheet)
    if main == "starts_at" and main not in found and source.kind == "status":
        found[main] = _find(sheet, source, "time", set()) or _by_values(sheet)
    for name in (main, "ends_at") if source.kind in ("orders", "outages", "status") else ():
        if name not in found and (name, source.kind) != ("ends_at", "status"):
            raise missing_column(sheet, name)
    return found


def _find(sheet: Sheet, source: Source, name: str, taken: set[int]) -> TimeColumn | None:
    if named := source.columns.get(name):
        headers = [named] if isinstance(named, str) else named
        return _joined(sheet, *(position_of(sheet, text, f"columns.{name}") for text in headers))
    if name == "time" and (parts := _in_parts(sheet)):
        return parts
    picks = candidates(sheet, name, source.kind)
    positions = [pick.position for pick in picks if pick.position not in taken]
    content = {position: shows(sheet.column(position)) for position in positions}
    dates = [position for position in positions if content[position][0]]
    whole = [position for position in dates if content[position][1]]
    clocks = [position for position in positions if content[position] == (False, True)]
    if whole:
        ends = name == "time" and match(sheet.headers[whole[0]], "ends_at", source.kind)
        return TimeColumn((whole[0],), sheet.column(whole[0]), marks_end=bool(ends))
    if clocks and not dates and name != "time":  # as in date, from, to
        picks = candidates(sheet, "time", "")
        dates = [pick.position for pick in picks if shows(sheet.column(pick.position))[0]]
    if dates and clocks:
        return _joined(sheet, dates[0], clocks[0])
    if dates and name == "time" and (hour := _named(sheet, _CLOCK_PARTS[0])) is not None:
        return _with_hours(sheet, dates[0], hour)
    if clocks and name == "time":
        return _joined(sheet, clocks[0])
    # A column with the right name and no readable value still counts, and its rows are rejected.
    fallback = dates or [p for p in positions if name != "time" or sheet.headers[p].lower() == name]
    return _joined(sheet, fallback[0]) if fallback else None


def _text(sheet: Sheet, position: int) -> pl.Series:
    # A workbook gives a time of day the date of its epoch, and a date the time of midnight.
    return tidy(sheet.column(position)).str.replace("^1899-12-3[01] ", "")


def _joined(sheet: Sheet, *positions: int) -> TimeColumn:
    if len(positions) > 1:
        date, *rest = (_text(sheet, position) for position in positions)
        joined = date.str.replace(r" 00:00:00[.0]*$", "")
        for more in rest:
            joined = joined + " " + more
        return TimeColumn(positions, joined.fill_null(date + " ?"))
    cells = sheet.column(positions[0])
    only_clock = shows(cells) == (False, True)
    return TimeColumn(positions, _under_titles(sheet, positions[0]) if only_clock else cells)


def _under_titles(sheet: Sheet, position: int) -> pl.Series:
    """Date times of day from the title above them. A file may have a titled block for each day."""
    title = next((line for line in sheet.preamble if re.search(_DATE_IN_TITLE, line)), None)
    if title is None:
        raise InputError(
            f"column {sheet.headers[position]!r} has times of day, and no calendar date was found. "
            'If one is there, set columns = { time = ["its date", "its time"] } in its [[source]].'
        )
    text = _text(sheet, position)
    words = re.sub(r"[\d\s]", "", title)
    is_title = text.str.replace_all(r"[\d\s]", "") == words
    dates = text.str.extract(_DATE_IN_TITLE).set(~is_title.fill_null(False), None).forward_fill()
    dated = dates.fill_null(re.findall(_DATE_IN_TITLE, title)[0]) + " " + text
    return dated.set(~text.str.contains(r"^\d").fill_null(False), None)


def _named(sheet: Sheet, names: str) -> int | None:
    found = (n for n, text in enumerate(sheet.headers) if re.fullmatch(names, squash(text)))
    return next(found, None)


def _with_hours(sheet: Sheet, date: int, hour: int) -> TimeColumn:
    hours = _text(sheet, hour)
    numbers = hours.cast(pl.Int64, strict=False)
    if not (numbers == 0).any() and not (numbers == 24).any():
        raise InputError(
            f"column {sheet.headers[hour]!r} may count hours from 0 or from 1. Set columns = "
            '{ time = ["its date", "its hour"] } and stamp = "start" or "end" in its [[source]].'
        )
    joined = _joined(sheet, date, hour)
    return TimeColumn(joined.positions, joined.cells, marks_end=not (numbers == 0).any())


def _in_parts(sheet: Sheet) -> TimeColumn | None:
    year, month, day, hour, minute = (_named(sheet, names) for names in (*_PARTS, *_CLOCK_PARTS))
    if year is None or month is None or day is None or hour is None:
        return None
    date = _text(sheet, year) + "-" + _text(sheet, month) + "-" + _text(sheet, day)
    minutes = "00" if minute is None else _text(sheet, minute).str.zfill(2)
    positions = (year, month, day, hour, *(() if minute is None else (minute,)))
    return TimeColumn(positions, date + " " + _text(sheet, hour) + ":" + minutes)


def _by_values(sheet: Sheet) -> TimeColumn:
    """Take the first column that holds times, since no header names one."""
    for position in range(len(sheet.headers)):
        cells = sheet.column(position)
        written = cells.dtype.is_temporal() or tidy(cells.head(9)).str.contains(r"\d[:h]\d\d").any()
        if written and shows(cells)[1]:
            return _joined(sheet, position)
    raise missing_column(sheet, "time")
