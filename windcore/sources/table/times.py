"""Finds a sheet's time columns, joining a date and a time of day that stand apart."""

import re
from dataclasses import dataclass, replace

import polars as pl

from windcore.core.errors import InputError
from windcore.core.kinds import LOGGER, READABLE_KINDS
from windcore.settings.model import Source
from windcore.sources.table.columns import WrongKind, candidates, missing_column, position_of
from windcore.sources.table.headers import match
from windcore.sources.table.numbers import tidy
from windcore.sources.table.periods import HEADERS, Periods, find_periods
from windcore.sources.table.sheet import Sheet
from windcore.sources.table.stamps import shows
from windcore.sources.table.synonyms import ENDING
from windcore.sources.table.units import squash

_DATE_IN_TITLE = r"(\d{1,4}[-/.]\d\d?[-/.]\d{2,4})"
_PARTS = ("year|annee|ano|jahr", "month|mois|mes|monat", "day|jour|dia|tag")
_MINUTES = "minutes?|minuto"
_IN_SECONDS = "times(ec(onds)?)?"


@dataclass(frozen=True)
class TimeColumn:
    positions: tuple[int, ...]
    cells: pl.Series
    # The header says that these are the intervals' ends.
    marks_end: bool = False
    # With these, the cells are dates.
    periods: Periods | None = None


def find_times(sheet: Sheet, source: Source) -> dict[str, TimeColumn]:
    kind = READABLE_KINDS[source.kind]
    main = "starts_at" if kind.shape == "span" else "time"
    others = ["available_at", *(["issued_at"] if "issued_at" in kind.columns else [])]
    others += [] if kind.shape == "instant" else ["ends_at"]
    found: dict[str, TimeColumn] = {}
    for name in (main,) if source.kind == LOGGER else (*others, main):
        taken = {position for column in found.values() for position in column.positions}
        if column := _find(sheet, source, name, taken):
            found[name] = column
    if main == "time" and main not in found and "ends_at" in found:
        ends = found.pop("ends_at")
        found[main] = replace(ends, marks_end=True)
    if source.kind == LOGGER and not found and (timed := sheet.named(_IN_SECONDS)) is not None:
        found[main] = _joined(sheet, timed)
    if main == "time" and main not in found and "issued_at" in found and kind.shape == "interval":
        raise missing_column(sheet, main)
    if main == "time" and main not in found and "issued_at" not in found:
        found[main] = _by_values(sheet, source)
    if main == "starts_at" and main not in found and source.kind == "status":
        found[main] = _find(sheet, source, "time", set()) or _by_values(sheet, source)
    for name in (main, "ends_at") if kind.shape == "span" else ():
        if name not in found and (name, source.kind) != ("ends_at", "status"):
            raise missing_column(sheet, name)
    return found


def _find(sheet: Sheet, source: Source, name: str, taken: set[int]) -> TimeColumn | None:
    if named := source.columns.get(name):
        headers = [named] if isinstance(named, str) else named
        positions = [position_of(sheet, text, f"columns.{name}") for text in headers]
        if name == "time" and len(positions) == 2:
            return _date_and(sheet, source, *positions, by_user=True)
        column = _joined(sheet, *positions)
        return replace(column, marks_end=name == "time" and _says_ending(sheet, positions[-1]))
    if name == "time" and (parts := _in_parts(sheet, source)):
        return parts
    picks = candidates(sheet, name, source.kind)
    positions = [pick.position for pick in picks if pick.position not in taken]
    content = {position: _shows(sheet, position) for position in positions}
    dates = [position for position in positions if content[position][0]]
    whole = [position for position in dates if content[position][1]]
    clocks = [position for position in positions if content[position] == (False, True)]
    if whole:
        is_end = match(sheet.names[whole[0]], "ends_at", source.kind) or _says_ending(
            sheet, whole[0]
        )
        return TimeColumn((whole[0],), sheet.column(whole[0]), name == "time" and bool(is_end))
    numbered = sheet.named(HEADERS) if name == "time" else None
    if not dates and (clocks or numbered is not None):  # as in date, from, to
        others = [pick.position for pick in candidates(sheet, "time", "")]
        others += [n for n, header in enumerate(sheet.headers) if not header]
        dates = [n for n in others if n != numbered and _shows(sheet, n)[0]]
    if dates and clocks:
        return (
            _date_and(sheet, source, dates[0], clocks[0])
            if name == "time"
            else _joined(sheet, dates[0], clocks[0])
        )
    if dates and numbered is not None:
        return _date_and(sheet, source, dates[0], numbered)
    if clocks and name == "time":
        return replace(_joined(sheet, clocks[0]), marks_end=_says_ending(sheet, clocks[0]))
    # A column with the right name and no readable value still counts, and its rows are rejected.
    is_enough = name != "time" or sheet.cells.is_empty()
    fallback = dates or [p for p in positions if is_enough or sheet.headers[p].lower() == name]
    return _joined(sheet, fallback[0]) if fallback else None


def _says_ending(sheet: Sheet, position: int) -> bool:
    words = re.sub(r"[(\[].*", "", sheet.names[position])
    return bool(re.fullmatch(f"(?:{ENDING})(utc|gmt|local|[a-z]{{1,2}}[sdpe]t)?", squash(words)))


def _shows(sheet: Sheet, position: int) -> tuple[bool, bool]:
    cells = sheet.column(position)
    return shows(_text(sheet, position, 200) if cells.dtype == pl.String else cells)


def _text(sheet: Sheet, position: int, rows: int | None = None) -> pl.Series:
    # A workbook gives a time of day the date of its epoch, and a date the time of midnight.
    text = tidy(sheet.column(position)[:rows]).str.replace("^1899-12-3[01] ", "")
    return text.str.replace(r"^(\d\d?)\s*[-–]\s*(\d\d?)$", "${1}:00 - ${2}:00")


def _date_and(
    sheet: Sheet, source: Source, date: int, within: int, *, by_user: bool = False
) -> TimeColumn:
    """Join a date to a time of day, or to the number of a period."""
    is_interval = READABLE_KINDS[source.kind].shape == "interval"
    if is_interval and (
        periods := find_periods(sheet, within, sheet.column(date), source, by_user=by_user)
    ):
        return TimeColumn((date, within), sheet.column(date), periods=periods)
    return replace(_joined(sheet, date, within), marks_end=_says_ending(sheet, within))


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


def _in_parts(sheet: Sheet, source: Source) -> TimeColumn | None:
    year, month, day, minute = (sheet.named(names) for names in (*_PARTS, _MINUTES))
    if year is None or month is None or day is None or (hour := sheet.named(HEADERS)) is None:
        return None
    date = _text(sheet, year) + "-" + _text(sheet, month) + "-" + _text(sheet, day)
    positions = (year, month, day, hour, *(() if minute is None else (minute,)))
    is_numbered = minute is None and READABLE_KINDS[source.kind].shape == "interval"
    if is_numbered and (periods := find_periods(sheet, hour, date, source, by_user=True)):
        return TimeColumn(positions, date, periods=periods)
    minutes = "00" if minute is None else _text(sheet, minute).str.zfill(2)
    return TimeColumn(positions, date + " " + _text(sheet, hour) + ":" + minutes)


def _by_values(sheet: Sheet, source: Source) -> TimeColumn:
    """Take the first column that holds times, since no header names one."""
    positions = range(len(sheet.headers))
    for position in positions:
        cells = sheet.column(position)
        written = cells.dtype.is_temporal() or tidy(cells.head(9)).str.contains(r"\d[:h]\d\d").any()
        if written and shows(cells)[1]:
            dates = [
                n for n in positions if shows(sheet.column(n)) == (True, False) and n < position
            ]
            if dates and not shows(cells)[0]:
                return _date_and(sheet, source, dates[-1], position)
            return _joined(sheet, position)
    if (numbered := sheet.named(HEADERS)) is not None and not any(
        shows(sheet.column(n))[0] for n in positions
    ):
        raise WrongKind(
            f"column {sheet.headers[numbered]!r} numbers its periods, and no column has their "
            "date. Add a column of dates."
        )
    raise missing_column(sheet, "time")
