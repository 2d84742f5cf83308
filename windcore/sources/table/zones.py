"""Finds the zone that a file states, and turns local clock readings into instants."""

import re
from datetime import datetime, timedelta
from functools import cache
from typing import Protocol
from zoneinfo import ZoneInfo, available_timezones

import polars as pl

from windcore.core.errors import InputError
from windcore.core.timeline import HOUR_S, INSTANT
from windcore.sources.reading import Note
from windcore.sources.table.numbers import tidy
from windcore.sources.table.sheet import Sheet
from windcore.sources.table.units import squash

# A name, or a fixed offset from UTC in seconds.
Zone = str | int
_OFFSETS_H = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1}
_OFFSETS_H |= {"cest": 2, "mesz": 2, "eet": 2, "eest": 3, "aest": 10, "aedt": 11}
# Not CST, which is China's too. It is known where the source's own zone goes by it.
_OFFSETS_H |= {"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_BY_LABEL: dict[str, Zone] = {
    "cet": "Europe/Brussels",
    "cest": "Europe/Brussels",
    "mez": "Europe/Berlin",
    "eet": "Europe/Helsinki",
    "wet": "Europe/Lisbon",
    "utc": "UTC",
    "gmt": "UTC",
    "aest": 10 * HOUR_S,
    "ept": "America/New_York",
    "cpt": "America/Chicago",
    "ppt": "America/Los_Angeles",
    "eastern time": "America/New_York",
    "central time": "America/Chicago",
    "mountain time": "America/Denver",
    "pacific time": "America/Los_Angeles",
    **{label: HOUR_S * _OFFSETS_H[label] for label in ("est", "mst", "pst")},
}
_LABEL = re.compile(
    rf"((?<![a-z])(?:{'|'.join(_BY_LABEL)})|utc|gmt)(?![a-z])\s?([-+]\d\d?)?(?::?(\d\d))?"
)
_ZONE_WORDS = "time ?zone|fuseau horaire|zona horaria|zeitzone"
_ZONE_HEADER = (
    "(time|zeit)zone[a-z]*|[a-z]*(time|zeit)zone|tz|(utc|gmt)offset|fuseau(horaire)?|zonahoraria"
)
_IN_PROSE = r"(?i)\b(?:times?|timestamps?|hours|heures|zeit(?:en|angaben))\b[^\d:]{1,25}$"
_OFFSET = r"^(?:utc|gmt)?\s?([-+]?)(\d\d?)(?::?(\d\d))?$"


class Column(Protocol):
    @property
    def positions(self) -> tuple[int, ...]: ...


@cache
def offsets_by_label_s(zone: Zone) -> dict[str, int]:
    offsets_s = {label: HOUR_S * hours for label, hours in _OFFSETS_H.items()}
    for month in (1, 7) if isinstance(zone, str) else ():
        then = datetime(2024, month, 1, tzinfo=ZoneInfo(str(zone)))
        offset_s = int((then.utcoffset() or timedelta()).total_seconds())
        offsets_s.setdefault(str(then.tzname()).lower(), offset_s)
    return offsets_s


def _zone_in(text: str, usual: str) -> Zone | None:
    named = re.search(r"[A-Z][a-z]+/[A-Z][\w/]+", text)
    if named and named[0] in available_timezones():
        return named[0]
    if not (label := _LABEL.search(re.sub("(?<=[a-z])(?=[A-Z])", " ", text).lower())):
        return None
    hours, minutes = int(label[2] or 0), int(label[3] or 0)
    # Many write EST all year, for a clock that does change.
    if not hours and label[1] in ("est", "mst", "pst"):
        is_usual = datetime(2024, 1, 1, tzinfo=ZoneInfo(usual)).tzname() == label[1].upper()
        return None if is_usual or not re.search(r"[A-Z]ST\b", text) else _BY_LABEL[label[1]]
    if not hours:
        return _BY_LABEL[label[1]]
    if abs(hours) > 14:
        raise InputError(f"its time zone, {text!r}, is not known. Set timezone in its [[source]].")
    return HOUR_S * hours + (60 if hours > 0 else -60) * minutes


def stated_zone(sheet: Sheet, column: Column, usual: str) -> Zone | None:
    """Return the zone that a column's header or cells, a column beside it, or a title states."""
    if re.fullmatch(r"-?\d+", offset_s := sheet.stated("utc_offset_seconds") or ""):
        return int(offset_s)
    texts = [sheet.headers[n] for n in column.positions]
    texts += sheet.under[column.positions[0]] if sheet.under else []
    # After a range, or as a pair such as CET/CEST, a label names the zone and not one offset.
    if _is_text(cells := sheet.column(column.positions[-1])):
        labelled = r"(?i)^(?:[^(]* - [^(]*\(([a-z/]+)\)|.*\b([a-z]{3,4}/[a-z]{4}).*)$"
        labels = tidy(cells.head(500)).str.extract(labelled, 0).drop_nulls()
        texts += labels.str.extract(r"(?i)([a-z/]+)\)?$").drop_nulls().head(1).to_list()
    for position in zone_columns(sheet):
        names = tidy(sheet.column(position)).drop_nulls().unique()
        texts += names.to_list() if len(names) == 1 and "/" in names[0] else []
    for line in sheet.preamble:
        label = _LABEL.search(line.lower())
        texts += (
            [line[label.start() :]]
            if label and (" " in label[1] or re.search(_IN_PROSE, line[: label.start()]))
            else []
        )
    above = sheet.stated(_ZONE_WORDS) or ""
    for text in (*texts, above):
        if (zone := _zone_in(text, usual)) is not None:
            return zone
    if above and not re.search("local|[emp]st", above.lower()):
        raise InputError(f"its time zone, {above!r}, is not known. Set timezone in its [[source]].")
    return None


def _is_text(cells: pl.Series) -> bool:
    return not (cells.dtype.is_numeric() or cells.dtype.is_temporal())


def zone_columns(sheet: Sheet) -> list[int]:
    def holds_labels(position: int) -> bool:
        if not _is_text(cells := sheet.column(position)):
            return False
        words = tidy(cells.head(20)).drop_nulls().str.to_lowercase()
        return len(words) > 0 and bool(
            words.is_in(list(_OFFSETS_H.keys() - {"z", "west", "wet"})).all()
        )

    return [
        n
        for n, header in enumerate(sheet.headers[:30])
        if re.fullmatch(_ZONE_HEADER, squash(header)) or holds_labels(n)
    ]


def zone_column(
    sheet: Sheet, column: Column, zone: Zone, notes: list[Note], *, is_end: bool
) -> tuple[int, pl.Series] | None:
    """Return the column that gives each stamp's offset, and those offsets."""
    other_end = "start|begin|from|von|debut|inicio" if is_end else "end|to$|bis|fin"
    positions = [
        n
        for n in zone_columns(sheet)
        if n not in column.positions and not re.search(other_end, squash(sheet.headers[n]))
    ]
    if not positions:
        return None
    position = next((n for n in positions if n > max(column.positions)), positions[-1])
    text = tidy(sheet.column(position)).str.to_lowercase()
    offsets_s: dict[str, int | None] = {}
    for label in text.drop_nulls().unique().sort():
        offsets_s[label] = offsets_by_label_s(zone).get(label)
        if stated := re.fullmatch(_OFFSET, label):
            offset_s = HOUR_S * int(stated[2]) + 60 * int(stated[3] or 0)
            offsets_s[label] = -offset_s if stated[1] == "-" else offset_s
    unknown = [label for label, offset_s in offsets_s.items() if offset_s is None]
    if unknown and not (len(offsets_s) == 1 and re.search("/|local", unknown[0])):
        doubt = (
            f"Column {sheet.headers[position]!r} names the zone {unknown[0]!r}, which is not known."
        )
        notes.append(Note("doubt", f"{doubt} Check timezone."))
    return position, text.replace_strict(offsets_s, default=None, return_dtype=pl.Int64)


def to_instants(
    stamps: pl.DataFrame, zone: Zone, series: pl.Series | None, *, is_end: bool, notes: list[Note]
) -> pl.Series:
    """Return each stamp in UTC; null where the clocks skipped it.

    An hour that the clocks repeat comes summer time first, in each of the file's `series`.
    """
    clock = pl.col("clock")
    fixed = (clock - pl.duration(seconds="offset_s", time_unit="us")).dt.replace_time_zone("UTC")
    if isinstance(zone, int) or not stamps["offset_s"].has_nulls():
        offset_s = pl.col("offset_s").fill_null(zone if isinstance(zone, int) else 0)
        return stamps.with_columns(offset_s).select(fixed).to_series()

    def zoned(local: pl.Expr, ambiguous: str) -> pl.Expr:
        aware = local.dt.replace_time_zone(zone, ambiguous=pl.lit(ambiguous), non_existent="null")
        return aware.dt.convert_time_zone("UTC").cast(INSTANT)

    second = timedelta(seconds=1)
    if is_end and series is not None:
        # Where hours are named by their ends, the one that comes twice is the change's own.
        closes = zoned(clock - second, "earliest") != zoned(clock - second, "latest")
        closes &= zoned(clock, "earliest") == zoned(clock, "latest")
        of_series = stamps.with_columns(series=series).filter(closes, pl.col("offset_s").is_null())
        if of_series.height > of_series.n_unique(["series", "clock"]):
            just_before = stamps.with_columns(clock - second)
            return (
                to_instants(just_before, zone, series, is_end=False, notes=notes).fill_null(
                    stamps.select(zoned(clock, "earliest") - second).to_series()
                )
                + second
            )
    # An interval may end at the very moment that the clocks skip.
    on_the_skip = [zoned(clock - second, "earliest") + second] if is_end else []
    rows = stamps.with_row_index("row").with_columns(
        first=pl.coalesce(fixed, zoned(clock, "earliest"), *on_the_skip),
        second=pl.coalesce(fixed, zoned(clock, "latest")),
        series=pl.lit(0) if series is None else series,
    )
    repeated = rows.filter(pl.col("first") != pl.col("second"))
    if repeated.is_empty():
        return rows["first"]
    steps = rows["clock"].diff().dt.total_milliseconds()
    if series is not None and (steps < 0).sum() > (steps > 0).sum():  # newest first
        repeated = repeated.reverse()
    night = "series", clock.dt.date()
    repeated = repeated.with_columns(
        times_seen=pl.len().over("series", "clock"),
        seen_before=pl.int_range(pl.len()).over("series", "clock") > 0,
        turned_back=(clock < clock.shift()).fill_null(False).cum_max().over(night),
    )
    later = pl.when(pl.col("times_seen") > 1).then("seen_before").otherwise("turned_back")
    later = later & pl.lit(series is not None)
    if unsure := repeated.filter(~later.any().over(night)).height:
        message = (
            f"{unsure:,} stamps fall in an hour that {zone} repeats, and the file does not show "
            "which. They were read as summer time. If its clock never changes, set timezone."
        )
        notes.append(Note("doubt", message, count=unsure))
    winter = repeated.filter(later).sort("row")
    return rows["first"].scatter(winter["row"], winter["second"])
