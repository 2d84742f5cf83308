"""Turns local clock readings into instants, across both clock changes."""

import re
from datetime import timedelta
from zoneinfo import available_timezones

import polars as pl

from windcore.core.errors import InputError
from windcore.core.timeline import INSTANT
from windcore.sources.reading import Note
from windcore.sources.table.sheet import Sheet

_BY_LABEL = {
    "cet": "Europe/Brussels",
    "cest": "Europe/Brussels",
    "mez": "Europe/Berlin",
    "eet": "Europe/Helsinki",
    "wet": "Europe/Lisbon",
    "utc": "UTC",
    "gmt": "UTC",
}
_LABEL = re.compile(rf"(?<![a-z])({'|'.join(_BY_LABEL)})(?![a-z])\s?([-+]\d\d?)?(?::?(\d\d))?")


def stated_zone(sheet: Sheet, position: int) -> str | None:
    """Return the time zone that a column's header, or a line above it, states."""
    above = sheet.stated("time ?zone|fuseau horaire|zona horaria|zeitzone") or ""
    under = sheet.under[position] if sheet.under else []
    for text in (sheet.headers[position], *under, above):
        named = re.search(r"[A-Z][a-z]+/[A-Z][\w/]+", text)
        if named and named[0] in available_timezones():
            return named[0]
        if label := _LABEL.search(text.lower()):
            hours = int(label[2] or 0)
            if not hours:
                return _BY_LABEL[label[1]]
            if not int(label[3] or 0) and abs(hours) <= 12:
                return f"Etc/GMT{-hours:+d}"  # these names count westwards
            above = text
            break
    if above and "local" not in above.lower():
        raise InputError(f"its time zone, {above!r}, is not known. Set timezone in its [[source]].")
    return None


def to_instants(
    stamps: pl.DataFrame, zone: str, series: pl.Series | None, *, is_end: bool, notes: list[Note]
) -> pl.Series:
    """Return each stamp in UTC; null where the clocks skipped it.

    An hour that the clocks repeat comes summer time first, in each of the file's `series`.
    """
    clock = pl.col("clock")
    fixed = (clock - pl.duration(seconds="offset_s", time_unit="us")).dt.replace_time_zone("UTC")
    if not stamps["offset_s"].has_nulls():
        return stamps.select(fixed).to_series()

    def zoned(local: pl.Expr, ambiguous: str) -> pl.Expr:
        aware = local.dt.replace_time_zone(zone, ambiguous=pl.lit(ambiguous), non_existent="null")
        return aware.dt.convert_time_zone("UTC").cast(INSTANT)

    second = timedelta(seconds=1)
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
