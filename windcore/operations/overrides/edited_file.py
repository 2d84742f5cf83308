"""Reads a purchase file that a person has edited, perhaps in a spreadsheet."""

from pathlib import Path

import polars as pl

from windcore.core.errors import InputError
from windcore.report.order import HOURS, clock_labels
from windcore.settings.model import Source
from windcore.sources.table.container import open_sheets
from windcore.sources.table.numbers import parse_numbers, tidy
from windcore.sources.table.sheet import LINE, Sheet
from windcore.sources.table.stamps import parse_stamps
from windcore.sources.table.units import squash
from windcore.sources.table.zones import to_instants

_AMOUNTS = ("buy_mw", "buy_mwh")
# The other energies only help to tell the decimal mark.
_NUMBERS = (*_AMOUNTS, "revision", "demand_mwh", "wind_mwh")
# The table reader finds the header by the names that a source gives it.
_SOURCE = Source(kind="trades", path="-", columns={"time": ["starts_at", *_NUMBERS]})
# The file has six decimals.
_SAME_MWH = 1.1e-6


def read_edited(path: Path, base_starts: pl.Series, timezone: str) -> pl.DataFrame:
    """Return each row's line, start, amounts and revision; null for what the file lacks."""
    try:
        sheets = [s for s in open_sheets(path, _SOURCE) if _position(s, "starts_at") is not None]
        if len(sheets) != 1 or all(_position(sheets[0], name) is None for name in _AMOUNTS):
            raise InputError("it needs one table, with starts_at and either buy_mw or buy_mwh.")
        return _rows(sheets[0], base_starts, timezone)
    except InputError as error:
        # The table reader's advice on settings is for sources, which this file is not.
        kept = [part for part in str(error).split(". ") if "[[source]]" not in part]
        advice = "" if "[[source]]" not in str(error) else ". Save it as xlsx, or as it was issued."
        raise InputError(". ".join(kept) + advice) from None


def _position(sheet: Sheet, name: str) -> int | None:
    found = [n for n, header in enumerate(sheet.headers) if squash(header) == squash(name)]
    if found[1:]:
        raise InputError(f"it has {len(found)} columns named {name}. Keep one.")
    return found[0] if found else None


def _rows(sheet: Sheet, base_starts: pl.Series, timezone: str) -> pl.DataFrame:
    found = {n: at for n in ("starts_at", *_NUMBERS) if (at := _position(sheet, n)) is not None}
    stamps = sheet.column(found.pop("starts_at"))
    # Empty rows, totals and remarks are no periods. A period lost that way is missed later.
    is_period = tidy(stamps).str.contains(r"^[^#]*\d\D*\d\D*\d").fill_null(False)
    if not is_period.any():
        raise InputError("it has no periods.")
    lines, stamps = sheet.cells[LINE].filter(is_period), stamps.filter(is_period)
    cells = {at: sheet.column(at).filter(is_period) for at in found.values()}
    numbers = parse_numbers(
        cells, sheet.headers, small=(), decimal=None, separator=sheet.separator, missing=()
    )
    rows = pl.DataFrame({LINE: lines, "starts_at": _starts(stamps, base_starts, timezone)})
    for n in rows["starts_at"].is_null().arg_true()[:1]:
        raise InputError(f"line {lines[n]}: {str(stamps[n])!r} is not a time in {timezone}.")
    for name in (*_AMOUNTS, "revision"):
        values = pl.repeat(None, rows.height, dtype=pl.Float64, eager=True)
        if name in found:
            read = numbers[found[name]]
            values = read.values
            is_bad = read.unreadable | values.is_infinite().fill_null(False)
            if squash(read.unit_text) not in ("", name.removeprefix("buy_")):
                is_bad |= values.is_not_null()
            for n in is_bad.arg_true()[:1]:
                cell = str(cells[found[name]][n])
                raise InputError(f"line {lines[n]}: {name} is {cell!r}, not a plain number.")
        rows = rows.with_columns(values.alias(name))
    return rows


def _starts(stamps: pl.Series, base_starts: pl.Series, timezone: str) -> pl.Series:
    """One day's dates cannot show whether the day or the month is first, but the purchase can."""
    readings, errors = [], []
    for order in (None, "dmy", "mdy"):
        source = _SOURCE.model_copy(update={"date_order": order})
        try:
            parsed = parse_stamps(stamps, "starts_at", source, timezone).rows
        except InputError as error:
            errors.append(error)
            continue
        one_series = pl.repeat(0, len(stamps), eager=True)
        starts = to_instants(parsed, timezone, one_series, is_end=False, notes=[])
        if starts.is_in(base_starts.implode()).any():
            return starts
        readings.append(starts)
    if not readings:
        raise errors[0]
    return readings[0]


def stated_revision(edited: pl.DataFrame) -> int | None:
    """Return the revision from which the file says that it was made."""
    stated = edited["revision"].drop_nulls().unique().sort()
    if len(stated) > 1 or (stated % 1 != 0).any():
        raise InputError(
            "its revision column was changed. Name the one you edited with --revision."
        )
    return int(stated[0]) if len(stated) else None


def edited_mwh(edited: pl.DataFrame, base: pl.DataFrame, timezone: str) -> pl.Series:
    """Return what to buy in each of the base's periods, by whichever column was changed."""
    for line, start in _first(edited.join(base, on="starts_at", how="anti"), timezone):
        day = base["starts_at"].dt.convert_time_zone(timezone)[0].date()
        raise InputError(
            f"line {line}: no period of the purchase for {day} starts at {start}. "
            "Mend the time, or name the file's day with --delivery-day."
        )
    for line, start in _first(edited.filter(~pl.col("starts_at").is_first_distinct()), timezone):
        raise InputError(f"line {line}: {start} comes a second time. Give each period once.")
    by_mw, by_mwh, before = pl.col("buy_mw") * HOURS, pl.col("buy_mwh"), pl.col("before_mwh")

    def is_new(energy_mwh: pl.Expr) -> pl.Expr:
        return ((energy_mwh - before).abs() > _SAME_MWH).fill_null(energy_mwh.is_not_null())

    rows = base.select("starts_at", "ends_at", before_mwh="buy_mwh").join(
        edited, on="starts_at", how="left", maintain_order="left"
    )
    disagree = is_new(by_mw) & is_new(by_mwh) & ((by_mw - by_mwh).abs() > _SAME_MWH)
    for line, _ in _first(rows.filter(disagree), timezone):
        raise InputError(
            f"line {line}: buy_mw and buy_mwh were both changed, and disagree. Change only one."
        )
    is_absent = rows.select(by_mw.is_null() & by_mwh.is_null()).to_series()
    refuse_missing(is_absent, base, timezone, "Give every period, with 0 where nothing is bought.")
    # An emptied cell may mean zero, so the other column must not quietly stand in for it.
    for name, other in (("buy_mw", by_mwh), ("buy_mwh", by_mw)):
        emptied = rows.filter(pl.col(name).is_null(), ~is_new(other))
        for line, _ in _first(emptied, timezone) if rows[name].count() else ():
            raise InputError(f"line {line}: {name} is empty. Write 0 where nothing is bought.")
    chosen = pl.when(is_new(by_mw)).then(by_mw).when(is_new(by_mwh)).then(by_mwh).otherwise(before)
    return rows.select(chosen).to_series()


def _first(rows: pl.DataFrame, timezone: str) -> list[tuple[int, str]]:
    start = pl.col("starts_at").dt.convert_time_zone(timezone).dt.strftime("%Y-%m-%d %H:%M%:z")
    return rows.head(1).select(LINE, start).rows()


def refuse_missing(is_missing: pl.Series, base: pl.DataFrame, timezone: str, mend: str) -> None:
    if missing := is_missing.arg_true().to_list():
        labels = clock_labels(base, timezone)
        shown = ", ".join(labels[n] for n in missing[:4]) + (" and more" if missing[4:] else "")
        raise InputError(f"no amount for {len(missing)} of {base.height} periods ({shown}). {mend}")
