"""Dates and times as people write them, parsed into clock readings and their offsets."""

import re
from dataclasses import dataclass

import polars as pl

from windcore.core.errors import InputError
from windcore.core.kinds import LOGGER
from windcore.settings.model import Source
from windcore.sources.table.numbers import in_ascii, tidy
from windcore.sources.table.synonyms import MONTHS
from windcore.sources.table.zones import Zone, offsets_by_label_s

_SCHEMA = pl.Schema({"clock": pl.Datetime("us"), "offset_s": pl.Int64(), "length_s": pl.Int64()})
_DATE = (
    r"(?:(?<a>\d{1,4})(?<mark>[-/. ])\s?(?<b>\d{1,2})[-/. ]\s?(?<c>\d{4}|\d{1,2})\.?|"
    r"(?<y>\d{4})(?<m>\d\d)(?<d>\d\d))"
)
_TIME = (
    r"(?:(?<H>\d{1,2})(?:[:h.](?<M>\d\d)(?:[:.](?<S>\d\d(?:[.,]\d+)?))?|(?<M2>\d\d)(?<S2>\d\d)?|h)?"
    r"\s*(?:(?<half>[ap])\.?\s?m\.?|uhr)?)"
)
_ZONE = r"\(?(?<zone>[a-z]{1,4})?\s?(?:(?<sign>[-+])(?<zh>\d{1,2}):?(?<zm>\d\d)?)?\)?(?:\[.*\])?"
_STAMP = rf"^{_DATE}(?:(?:t|_|,?\s+|\s-\s|-)?{_TIME}\s*{_ZONE})?$"
_RANGE = r"^(?<start>.*\d[:h]\d\d.*?)(?:\s*–\s*|\s+(?:-|to|bis|à)\s+|/)(?<end>.*\d[:h]\d\d.*)$"
_WEEKDAY = r"^(?:mon|tue|wed|thu|fri|sat|sun|lun|mer|jeu|ven|sam|dim)[a-z]*\.?,?\s+"
_EXCEL_EPOCH_S = -25569 * 86400
_FIRST_EPOCH_S = 3e8
# Just over an hour, in days. Numbers that rise faster are a logger's seconds, not Excel's days.
_LONGEST_SERIAL_STEP = 0.045
# The form of a logger's times that count from some start. They are laid from 1970, in UTC.
PLAIN_SECONDS = "plain seconds"
_DATE_IN_TEXT = re.compile(r"\d{1,4}[-/. ]\w{1,9}[-/. ]\d{1,4}|^\d{5,}|[a-z]{3} \d+.*\d{4}", re.I)
_CLOCK_IN_TEXT = re.compile(
    r"\d[:h]\d\d|^\d{5}[.,]\d|^\d{10,}|\dT\d|\d\s?[ap]m|\s\d\d?\.\d\d$", re.I
)


@dataclass(frozen=True)
class Stamps:
    # Each row's `clock`, its `offset_s` from UTC if it gave one, and a range's `length_s`.
    rows: pl.DataFrame
    form: str
    doubt: str = ""


def shows(cells: pl.Series) -> tuple[bool, bool]:
    """Tell from a sample whether a column holds dates, and whether it holds times of day."""
    if cells.dtype.is_temporal():
        return cells.dtype != pl.Time, cells.dtype != pl.Date
    sample = tidy(cells.head(200)).drop_nulls().str.replace("^1899-12-3[01] ", "").to_list()
    dates = sum(bool(_DATE_IN_TEXT.search(text)) for text in sample)
    clocks = sum(bool(_CLOCK_IN_TEXT.search(t.removesuffix(" 00:00:00"))) for t in sample)
    return dates > len(sample) / 2, clocks > len(sample) / 4


def parse_stamps(cells: pl.Series, header: str, source: Source, zone: Zone) -> Stamps:
    """Parse a column. What is not a time becomes null. `zone` lends its own abbreviations."""
    if isinstance(cells.dtype, pl.Datetime) or cells.dtype == pl.Date:
        zoned = isinstance(cells.dtype, pl.Datetime) and cells.dtype.time_zone is not None
        keep_digits = not zoned or source.ignore_offsets
        clock = cells.cast(pl.Datetime("us")) if not zoned else cells.dt.cast_time_unit("us")
        clock = clock if keep_digits else clock.dt.convert_time_zone("UTC")
        rows = clock.dt.replace_time_zone(None).dt.round(f"{_tick_us(source)}us").to_frame("clock")
        rows = rows.with_columns(offset_s=None if keep_digits else 0)
        return Stamps(_complete(rows), "timestamp")
    # Rows often share their stamps, so each run of equal ones is parsed once.
    text = cells.cast(pl.String)
    opens_run = text.ne_missing(text.shift()) | (pl.int_range(len(text), eager=True) == 0)
    stamps = _parse_text(text.filter(opens_run), header, source, zone)
    rows = _complete(stamps.rows)[opens_run.cum_sum() - 1]
    if source.ignore_offsets:
        rows = rows.with_columns(offset_s=pl.lit(None, pl.Int64))
    return Stamps(rows, stamps.form, stamps.doubt)


def _tick_us(source: Source) -> int:
    """Return what stamps are rounded to: a second, or for a logger a millisecond."""
    return 1000 if source.kind == LOGGER else 1_000_000


def _complete(rows: pl.DataFrame) -> pl.DataFrame:
    rows = pl.concat([pl.DataFrame(schema=_SCHEMA), rows], how="diagonal_relaxed").cast(_SCHEMA)
    plausible = pl.col("clock").dt.year().is_between(1940, 2200)
    return rows.with_columns(clock=pl.when(plausible).then("clock"))


def _parse_text(text: pl.Series, header: str, source: Source, zone: Zone) -> Stamps:
    if source.date_format:
        return _by_format(tidy(text), source.date_format, _tick_us(source))
    if iso := _plain_iso(text):
        return iso
    text = in_ascii(tidy(text)).str.to_lowercase().str.replace_all(r"[\s\u00a0\u202f]+", " ")
    text = text.str.replace("^'", "").str.replace_all("−", "-")
    return _counted(text, source) or _written(text, header, source, zone)


def _by_format(text: pl.Series, form: str, tick_us: int) -> Stamps:
    # Python's %f is a fraction of a second, but Polars would count it in nanoseconds.
    pattern, has_fraction = re.subn("%S[.,:]%f", "%S%.f", form)
    if has_fraction:
        text = text.str.replace(r"(:\d\d:\d\d)[,:](\d)", "${1}.${2}")
    try:
        clock = text.str.to_datetime(pattern, strict=False, time_unit="us")
    except pl.exceptions.PolarsError:
        raise InputError(
            f'date_format {form!r} is not valid. Write it like "%d/%m/%Y %H:%M".'
        ) from None
    rows = clock.dt.replace_time_zone(None).dt.round(f"{tick_us}us").to_frame("clock")
    return Stamps(rows.with_columns(offset_s=0 if "z" in form else None), form)


def _plain_iso(text: pl.Series) -> Stamps | None:
    """Take the quick way when every stamp is ISO 8601 to the second."""
    pattern = r"^\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(Z|[-+]\d\d:\d\d)?$"
    if not len(text) or text.has_nulls() or not text.str.contains(pattern).all():
        return None
    form = f"%Y-%m-%d{text[0][10]}%H:%M:%S"
    clock = text.str.slice(0, 19).str.to_datetime(form, strict=False, time_unit="us", cache=False)
    if clock.has_nulls():
        return None
    suffix = text.str.slice(19)
    offsets_s: dict[str, int | None] = {"": None, "Z": 0}
    for zone in set(suffix.unique()) - set(offsets_s):
        offsets_s[zone] = int(f"{zone[0]}1") * (3600 * int(zone[1:3]) + 60 * int(zone[4:]))
    offset_s = suffix.replace_strict(offsets_s, return_dtype=pl.Int64)
    return Stamps(pl.DataFrame({"clock": clock, "offset_s": offset_s}), "ISO 8601")


def _counted(text: pl.Series, source: Source) -> Stamps | None:
    """Parse times that are counted: Excel's days, or seconds and their parts since 1970."""
    number = text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    middle = number.median()
    if not isinstance(middle, float) or number.count() <= text.count() / 2:
        return None
    compact = r"^(19[4-9]|20\d)\d(0[1-9]|1[0-2])[0-3]\d([0-2]\d([0-5]\d){0,2})?$"
    if text.filter(number.is_not_null()).str.contains(compact).sum() > 0.9 * number.count():
        return None
    tick_us, may_be_serial = _tick_us(source), 15_000 < middle < 100_000
    if source.kind == LOGGER and middle < _FIRST_EPOCH_S and _are_seconds(number, may_be_serial):
        time_s, offset_s, form = number, 0, PLAIN_SECONDS
    elif may_be_serial:
        time_s = number * 86400 + _EXCEL_EPOCH_S
        # A serial shown with few decimals lands some seconds off its minute.
        decimals = text.str.extract(r"[.,](\d+)$").str.len_chars().max()
        slack_s = 86400 * 10.0 ** -int(str(decimals or 0))
        on_minutes = ((time_s / 60).round() * 60 - time_s).abs().le(slack_s).all()
        time_s, offset_s = (time_s / 60).round() * 60 if on_minutes else time_s, None
        if (time_s.round() - time_s).abs().le(slack_s).all():
            time_s = time_s.round()
        form = "Excel serial"
    else:
        scales = (10**n for n in (0, 3, 6, 9) if _FIRST_EPOCH_S < middle / 10**n < 4e9)
        per_second = next(scales, None)
        if per_second is None:
            return None
        time_s, offset_s, form = number / per_second, 0, "Unix epoch"
    ticks = (time_s.clip(-1e10, 1e10) * (1e6 / tick_us)).round().cast(pl.Int64, strict=False)
    clock = (ticks * tick_us).cast(pl.Datetime("us"))
    return Stamps(clock.to_frame("clock").with_columns(offset_s=offset_s), form)


def _are_seconds(number: pl.Series, may_be_serial: bool) -> bool:
    """Tell a count of seconds from Excel's days, and from a clock such as 120059, 120100."""
    rising = number.drop_nulls().unique().sort()
    if (rising % 100 < 60).all() and ((rising % 100 == 0) & (rising.diff() <= 41)).any():
        return False
    return not may_be_serial or (rising.diff().quantile(0.5) or 0) > _LONGEST_SERIAL_STEP


def _written(text: pl.Series, header: str, source: Source, zone: Zone) -> Stamps:
    # These say which zone, or that the hour is the repeated one: both are read elsewhere.
    text = text.str.replace_all(r" ?\(?[a-z]{3,4}/[a-z]{4}\)?| ?\(?dst\)?$|\*$", "")
    if _is_dashed(text):
        text = text.str.replace(r"(\d[:h]\d\d)-(\d\d?[:h]\d\d)$", "${1} - ${2}")
    halves = text.str.extract_groups(_RANGE).struct
    start = _months_as_numbers(halves.field("start").fill_null(text))
    parts = start.str.extract_groups(_STAMP).struct.unnest()
    order, doubt = _date_order(parts, start, header, source)

    def number(*names: str) -> pl.Expr:
        return pl.coalesce(names).str.replace(",", ".", literal=True).cast(pl.Float64)

    year_first = (pl.col("a").str.len_chars() == 4) | pl.lit(order == "ymd")
    day, month = ("a", "b") if order == "dmy" else ("b", "a")
    year = pl.when(year_first).then(number("a")).otherwise(number("c", "y"))
    year = pl.when(year < 70).then(year + 2000).when(year < 100).then(year + 1900).otherwise(year)
    date = pl.format(
        "{}-{}-{}",
        year.cast(pl.Int64),
        pl.when(year_first).then("b").otherwise(pl.coalesce(month, "m")),
        pl.when(year_first).then("c").otherwise(pl.coalesce(day, "d")),
    ).str.to_datetime("%Y-%m-%d", strict=False, time_unit="us")
    hour, minute, second = (number(*n).fill_null(0) for n in (["H"], ["M", "M2"], ["S", "S2"]))
    afternoon = 12 * (pl.col("half") == "p").cast(pl.Float64)
    is_of_twelve = pl.col("half").is_not_null() & (hour <= 12)
    hour = pl.when(is_of_twelve).then(hour % 12 + afternoon).otherwise(hour)
    tick_us = _tick_us(source)
    ticks = ((3600 * hour + 60 * minute + second) * (1e6 / tick_us)).round().cast(pl.Int64)
    since_midnight_s = ticks * tick_us // 1_000_000
    zone_s = pl.col("zone").replace_strict(
        offsets_by_label_s(zone), default=None, return_dtype=pl.Int64
    )
    stated_s = (3600 * number("zh") + 60 * number("zm").fill_null(0)).cast(pl.Int64)
    valid = (since_midnight_s <= 86400) & (minute < 60) & (second < 61)
    valid &= pl.col("zone").is_null() | zone_s.is_not_null()
    valid &= stated_s.fill_null(0) <= 14 * 3600
    end = pl.lit(halves.field("end")).str.extract_groups(r"(\d\d?)[:h](\d\d)").struct
    end_s = 3600 * end.field("1").cast(pl.Int64) + 60 * end.field("2").cast(pl.Int64)
    rows = parts.select(
        clock=pl.when(valid).then(date + pl.duration(microseconds=ticks * tick_us, time_unit="us")),
        offset_s=pl.coalesce(
            pl.when(pl.col("sign") == "-").then(-stated_s).otherwise(stated_s), zone_s
        ),
        length_s=(end_s - since_midnight_s) % 86400,
    )
    forms = {"dmy": "day first", "mdy": "month first"}
    return Stamps(rows, forms.get(order, "year first"), doubt)


def _is_dashed(text: pl.Series) -> bool:
    """Tell ranges such as 10:00-10:15 from stamps with a negative offset, which never varies so."""
    return text.str.extract(r"\d[:h]\d\d-(\d\d?[:h]\d\d)$").n_unique() > 3


def _months_as_numbers(text: pl.Series) -> pl.Series:
    """Rewrite dates with a month's name as year-month-day."""
    if not text.str.contains(r"[a-zéûä]{3}.*\d").any():
        return text
    text = text.str.replace(_WEEKDAY, "")
    text = text.str.replace_all(r"(\d)(?:st|nd|rd|th|er)\b| del?\b", "${1}")
    for number, names in enumerate(MONTHS, start=1):
        month, gap, year = rf"(?:{names})\.?", "[-/., ]*", r"(\d{4}|\d\d)\b"
        text = text.str.replace(rf"^(\d{{4}}){gap}{month}{gap}(\d\d?)", f"${{1}}-{number}-${{2}}")
        text = text.str.replace(rf"^(\d\d?){gap}{month}{gap}{year}", f"Y${{2}}-{number}-${{1}}")
        text = text.str.replace(rf"^{month}{gap}(\d\d?)[-/., ]+{year}", f"Y${{2}}-{number}-${{1}}")
    text = text.str.replace(r"^Y([7-9]\d)-", "19${1}-").str.replace(r"^Y(\d\d)-", "20${1}-")
    return text.str.replace("^Y", "").str.replace(r" (?:at|à|um) ", " ")


def _date_order(
    parts: pl.DataFrame, text: pl.Series, header: str, source: Source
) -> tuple[str, str]:
    """Decide between day and month first, over the whole column. Return a doubt with it."""
    a, b = pl.col("a").cast(pl.Int64), pl.col("b").cast(pl.Int64)
    short = parts.with_columns(text=text).filter(pl.col("a").str.len_chars() <= 2)
    if short.is_empty() or source.date_order:
        return source.date_order or "", ""
    mend = 'Set date_order = "dmy" (day first), "mdy" or "ymd" in its [[source]].'
    day_first, month_first = short.filter(a > 12, b <= 12), short.filter(b > 12, a <= 12)
    if day_first.height and month_first.height:
        raise InputError(
            f"column {header!r} has the day first in {day_first['text'][0]!r} and the month first "
            f"in {month_first['text'][0]!r}. Mend the dates. {mend}"
        )
    two_digit_years = (short["c"].str.len_chars() <= 2).all()
    # In 24/03/01, 24/03/02 the last part is the one that runs like a day.
    if two_digit_years and short["c"].n_unique() > short["a"].n_unique():
        raise InputError(f"column {header!r} may have the year first. {mend}")
    doubt = "Years have two digits, and were taken to come last." if two_digit_years else ""
    if month_first.height:
        return "mdy", doubt
    differing = short.filter(a != b)
    if day_first.height or differing.is_empty():
        return "dmy", doubt
    if (short["mark"] == ".").all():
        return "dmy", "Dates with points were read day first. If they are not, set date_order."
    raise InputError(
        f"in column {header!r}, {differing['text'][0]!r} may have the day or the month first, and "
        f"no date in the file settles it. {mend}"
    )
