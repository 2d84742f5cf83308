"""Turns tables with a tag in each row, or with the hours across, into one row for each time."""

import re
import unicodedata
from dataclasses import replace

import polars as pl

from windcore.core.errors import InputError
from windcore.core.kinds import READABLE_KINDS
from windcore.settings.model import Source
from windcore.sources.table import limits
from windcore.sources.table.columns import candidates, position_of
from windcore.sources.table.headers import same_text
from windcore.sources.table.numbers import tidy
from windcore.sources.table.sheet import HOURS_ACROSS, LINE, Sheet, names_column, periods_across
from windcore.sources.table.stamps import shows
from windcore.sources.table.zones import zone_columns

_TAG = (
    "(tag|signal|variable|parameter|point|channel|measurement|metric|item|sensor)(name|id|path)?|"
    "(nom)?(de)?(la)?grandeur|senal|messgrosse"
)
_VALUE = "(tag|signal|measured|avg|average|mean)?(value|val)|wert|messwert|valeur|valor"
_UNIT = "(eng(ineering)?)?units?|uom|einheit|unite|unidad"
_QUALITY = "(opc|data)?quality|qualite|calidad|qualitat"
_BAD_QUALITY = r"(?i)^(bad|invalid|comm)"
_DATE = r"\d{1,4}[-/.]\d\d?[-/.]\d{2,4}"
_KEYS = ("time", "ends_at", "issued_at", "available_at", "turbine", "height_m", "model")


def reshaped(sheet: Sheet, source: Source) -> Sheet:
    if READABLE_KINDS[source.kind].shape == "span":
        return sheet
    if sheet.cells.is_empty():  # an export with no rows has no tags either
        has_tags = source.tags or None not in (sheet.named(_TAG), sheet.named(_VALUE))
        return (
            replace(sheet, headers=list(READABLE_KINDS[source.kind].required), under=[])
            if has_tags
            else sheet
        )
    if across := periods_across(sheet.headers):
        return _hours_down(sheet, across)
    if source.tags:
        named = (position_of(sheet, source.tags[key], f"tags.{key}") for key in ("name", "value"))
        return _tags_across(sheet, source, *named)
    tag, value = sheet.named(_TAG), sheet.named(_VALUE)
    if tag is None or value is None or names_column(source, sheet.headers[value]):
        return sheet
    return _tags_across(sheet, source, tag, value)


def _sheet_of(sheet: Sheet, shape: str, headers: list[str], cells: pl.DataFrame) -> Sheet:
    """`cells` has a column for each header, and then LINE."""
    cells.columns = [*map(str, range(len(headers))), LINE]
    described = f"{sheet.format}, {shape}"
    return replace(
        sheet, format=described, headers=headers, cells=cells, under=[], ends_mid_line=False
    )


def _plainly(tag: str) -> str:
    return unicodedata.normalize("NFKC", tag).casefold().rstrip(".")


def _tags_across(sheet: Sheet, source: Source, tag: int, value: int) -> Sheet:
    unit, quality = sheet.named(_UNIT), sheet.named(_QUALITY)
    others = [n for n in range(len(sheet.headers)) if n not in (tag, value, unit, quality)]
    recognised = {pick.position for name in _KEYS for pick in candidates(sheet, name, source.kind)}
    keys = [
        str(n)
        for n in others
        if n in recognised
        or n in zone_columns(sheet)
        or any(shows(sheet.column(n)))
        or names_column(source, sheet.headers[n])
        or any(same_text(sheet.headers[n], header) for header in source.where)
    ]
    names, readings = tidy(sheet.column(tag)), sheet.column(value).cast(pl.String)
    spellings: dict[str, str] = {}
    for name in names.drop_nulls().unique(maintain_order=True):  # one tag, however it is typed
        spellings.setdefault(_plainly(name), name)
    distinct = names.drop_nulls().unique()
    names = names.replace_strict(
        distinct,
        [spellings[_plainly(name)] for name in distinct],
        default=None,
        return_dtype=pl.String,
    )
    if unit is not None:
        names = names + (" (" + tidy(sheet.column(unit)) + ")").fill_null("")
    if quality is not None:
        is_bad = tidy(sheet.column(quality)).str.contains(_BAD_QUALITY).fill_null(False)
        readings = readings.set(is_bad, None)
    rows = sheet.cells.select(LINE, *(sheet.column(n) for n in others), tag=names, value=readings)
    rows = rows.filter(pl.col("tag").is_not_null(), pl.col("tag") != sheet.headers[tag])
    tags = rows["tag"].unique(maintain_order=True).to_list()
    limits.refuse_past(len(tags), limits.MAX_COLUMNS, "tags")
    # A tag that comes twice for one time, as in the hour that the clocks repeat, gets a new row.
    rows = rows.with_columns(turn=pl.int_range(pl.len()).over(*keys, "tag"))
    keys.append("turn")
    firsts = rows.group_by(keys, maintain_order=True).agg(pl.exclude("tag", "value").first())
    limits.refuse_past(firsts.height * len(tags), limits.MAX_CELLS, "cells")
    labels = {name: f"tag {n}" for n, name in enumerate(tags)}
    wide = rows.with_columns(pl.col("tag").replace_strict(labels)).pivot(
        "tag", index=keys, values="value"
    )
    joined = firsts.join(wide, on=keys, nulls_equal=True, maintain_order="left")
    cells = joined.select(*map(str, others), *labels.values(), LINE)
    return _sheet_of(
        sheet, "a tag in each row", [*(sheet.headers[n] for n in others), *tags], cells
    )


def _hours_down(sheet: Sheet, across: range) -> Sheet:
    """Each row is a day, or each is a series of the day that the title names."""
    leading = range(across.start)
    sheet = replace(sheet, cells=sheet.cells.filter(tidy(sheet.column(across.start)).is_not_null()))
    first, period = sheet.headers[across.start], "Period" if len(across) > 25 else "Hour"
    if ":" in first:
        period = "Time" if re.match("0?0:00", first) else "Interval ending"
    elif period == "Hour" and re.search("1$", first):
        period = "Hour ending"
    parts = [
        sheet.cells.select(
            *(sheet.column(n) for n in leading),
            LINE,
            period=pl.lit(sheet.headers[at]),
            value=sheet.column(at).cast(pl.String),
        )
        for at in across
    ]
    rows = pl.concat(parts).sort(LINE, maintain_order=True)
    rows = rows.filter(tidy(rows["value"]).is_not_null())
    dated = [n for n in leading if shows(sheet.column(n))[0]]
    if dated:
        kept = [sheet.headers[n] or ("Date" if n in dated else "") for n in leading]
        cells = rows.select(*map(str, leading), "period", "value", LINE)
        return _sheet_of(sheet, HOURS_ACROSS, [*kept, period, "Value"], cells)
    dates = {cell for row in sheet.above for cell in row if re.fullmatch(_DATE, cell)}
    if len(dates) != 1 or not leading:
        raise InputError(
            "it has the hours across, and no date in its rows or alone in a cell above them. "
            "Add a column of dates."
        )
    names = tidy(rows["0"]).fill_null("Value")
    wide = rows.with_columns(name=names).pivot(
        "name", index="period", values="value", aggregate_function="first"
    )
    cells = wide.select(
        pl.lit(dates.pop()).alias(" date"), pl.all(), pl.lit(rows[LINE].min()).alias(" line")
    )
    return _sheet_of(sheet, HOURS_ACROSS, ["Date", period, *wide.columns[1:]], cells)
