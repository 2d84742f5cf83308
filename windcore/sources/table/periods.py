"""Numbered hours and settlement periods, which count from local midnight."""

import re
from dataclasses import dataclass
from datetime import timedelta

import polars as pl

from windcore.core.errors import InputError
from windcore.core.timeline import DAY_S, HOUR_S
from windcore.settings.model import Source
from windcore.sources.table.numbers import in_ascii, tidy
from windcore.sources.table.sheet import Sheet
from windcore.sources.table.units import squash
from windcore.sources.table.zones import Zone

_HOURS = "(delivery|trading|opr|operating)?(hours?|hr|heures?|hora|stunde|ora|uur|he)"
_HALF_HOURS = "sett(lement)?period|sp|halfhour|tradingperiod"
_QUARTERS = "isp|ptu|qh|quarter(hour)?|viertelstunde|cuarto(horario)?|quartdheure"
_OTHERS = "(delivery|trading)?(period|interval)(id)?|periodo|periode|position"
HEADERS = (
    f"({_HOURS}|{_HALF_HOURS}|{_QUARTERS}|{_OTHERS})(end(ing)?|beginning|no|nr|number|cet|utc)?"
)
# As in 3, H3, 3A, 3* and, for a quarter of an hour, H3Q2.
_NUMBER = r"(?i)^(?:he?|sp|p)?\s?(\d{1,3})(?:[.,]0+)?\s?(?:[abx*]|dst|q([1-4]))?$"
_MOST_IN_A_DAY = 300


@dataclass(frozen=True)
class Periods:
    # The day's first is 0.
    numbers: pl.Series
    length_s: int
    doubt: str = ""


def find_periods(
    sheet: Sheet, position: int, dates: pl.Series, source: Source, *, by_user: bool
) -> Periods | None:
    """Read a column of numbered periods. None if it holds something else, such as 10:00 or 1000."""
    # A row of totals has a number too, but no date.
    text = in_ascii(tidy(sheet.column(position))).set(
        ~dates.cast(pl.String).str.contains(r"\d").fill_null(False), None
    )
    header = sheet.headers[position]
    parts = text.str.extract_groups(_NUMBER).struct
    numbers, quarters = (parts.field(n).cast(pl.Int64) for n in "12")
    if quarters.count():
        return Periods(4 * (numbers - 1) + quarters - 1, 900)
    name = squash(header)
    is_hour = bool(re.match(f"({_HOURS})(?!l)", name)) or not re.fullmatch(HEADERS, name)
    beyond = (numbers > (25 if is_hour else _MOST_IN_A_DAY)).fill_null(False)
    numbers = numbers.set(beyond, None)
    if numbers.count() <= text.count() / 2:
        return None
    highest = int(numbers.quantile(1.0) or 0)
    length_s = HOUR_S if is_hour else _length_s(header, numbers, source)
    if (numbers == 0).any():
        return Periods(numbers, length_s)
    if is_hour and "stamp" in source.model_fields_set:
        return Periods(numbers - (source.stamp == "end"), length_s)
    if not is_hour or highest >= 24 or re.search("^he$|end", name):
        return Periods(numbers - 1, length_s)
    unsure = (
        f'column {header!r} may count hours from 1 or from 0. Set stamp = "end" if its 1 is the '
        'hour from midnight, or stamp = "start" if its 0 is, in its [[source]].'
    )
    if _is_a_short_day(numbers):
        return Periods(numbers - 1, length_s)
    if by_user:
        return Periods(numbers, length_s, f"It was read from 0, but {unsure}")
    raise InputError(unsure)


def _is_a_short_day(numbers: pl.Series) -> bool:
    """Hours 1 to 23 and no others are the day on which the clocks go forward."""
    return numbers.drop_nulls().to_list() == list(range(1, 24))


def _length_s(header: str, numbers: pl.Series, source: Source) -> int:
    name, highest = squash(header), int(numbers.quantile(1.0) or 0)
    if source.step_minutes:
        return round(60 * source.step_minutes)
    if re.match(_QUARTERS, name):
        return 900
    ends_a_day = (numbers.drop_nulls().diff() < 0).any() or (numbers.drop_nulls() <= 1).any()
    for length_s in (300, 600, 900, 1800, HOUR_S):
        if (
            ends_a_day
            and abs(highest * length_s - DAY_S) <= HOUR_S
            and not re.match(_HALF_HOURS, name)
        ):
            return length_s
    if re.match(_HALF_HOURS, name):
        return next(s for s in (1800, 900, 300) if highest * s <= DAY_S + HOUR_S)
    raise InputError(
        f"column {header!r} numbers its periods, and no whole day shows their length. "
        "Set step_minutes = 15, 30 or 60 in its [[source]]."
    )


def period_stamps(days: pl.DataFrame, periods: Periods, zone: Zone) -> pl.DataFrame:
    """Give each period's start, in the form of parsed stamps. `days` has each row's midnight.

    On a day of 23 or 25 hours, some files count on and others follow the clock. The day's own
    numbers tell which.
    """
    day, number, length_s = pl.col("clock").dt.truncate("1d"), pl.col("number"), periods.length_s
    since, usual = pl.duration(seconds=number * length_s, time_unit="us"), DAY_S // length_s

    def in_utc(local: pl.Expr) -> pl.Expr:
        if isinstance(zone, int):
            return local - timedelta(seconds=zone)
        aware = local.dt.replace_time_zone(zone, ambiguous="earliest", non_existent="null")
        return aware.dt.convert_time_zone("UTC").dt.replace_time_zone(None)

    def midnight(local: pl.Expr) -> pl.Expr:  # which some zones skip
        return pl.coalesce(in_utc(local), in_utc(local + timedelta(hours=1)))

    rows = days.with_columns(number=periods.numbers, day=day).with_columns(
        count=(midnight(day + timedelta(days=1)) - midnight(day)).dt.total_seconds() // length_s,
        skipped=in_utc(day + since).is_null(),
        highest=number.max().over("day"),
    )
    count, highest, is_hourly = pl.col("count"), pl.col("highest"), length_s == HOUR_S
    has_skipped = pl.col("skipped").any().over("day")
    short_by_clock = (count < usual) & ((highest >= count) | (~has_skipped & is_hourly))
    by_clock = short_by_clock | ((count > usual) & (highest < usual) & is_hourly)
    # Some name the hour that spans the change by the time at which it ends.
    has_hour_before = (number == number.filter("skipped").min() - 1).any().over("day")
    early = pl.col("skipped") & ~has_hour_before & is_hourly
    on_the_clock = day + since - pl.duration(hours=early.cast(pl.Int64), time_unit="us")
    return rows.select(
        clock=pl.when(by_clock)
        .then(on_the_clock)
        .when(number <= count - (count != usual).cast(pl.Int64))
        .then(midnight(day) + since),
        offset_s=pl.when(~by_clock).then(pl.lit(0, pl.Int64)),
        length_s=pl.lit(length_s, pl.Int64),
    )
