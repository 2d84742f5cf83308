"""Checks contracts and fills, and gives each row the key that its versions share."""

import polars as pl

from windcore.core.errors import InputError
from windcore.core.kinds import CONTRACTS, DAY_AHEAD, FILLS, INTRADAY
from windcore.sources.reading import Note
from windcore.sources.table.units import squash

# The words for each value, as `squash` leaves them. The first value is that of an empty cell.
_WORDS: dict[str, dict[str, tuple[str, ...]]] = {
    "profile": {
        "base": ("base", "baseload", "bl", "flat", "band", "grundlast", "ruban"),
        "peak": ("peak", "peakload", "pl", "pk", "pointe", "punta", "spitzenlast"),
    },
    "market": {
        DAY_AHEAD: ("dayahead", "da", "dam", "sdac", "spot", "diario"),
        INTRADAY: (
            *("intraday", "id", "idm", "idc", "ida", "ida1", "ida2", "ida3", "sidc", "xbid"),
            *("continuous", "intradiario", "infrajournalier"),
        ),
    },
}
_TERMS = ("starts_at", "ends_at", "profile", "power_kw", "price_eur_mwh")


def contract_tables(
    rows: pl.DataFrame, timezone: str, notes: list[Note]
) -> dict[str, pl.DataFrame]:
    rows = _completed(rows, "profile")
    _refuse_overlaps(rows)
    notes += _short_months(rows, timezone)
    # With no id, a contract is known by its terms, so a second export of it adds nothing.
    nth = pl.int_range(pl.len()).over("id", *_TERMS)
    terms = pl.concat_str(*_TERMS[2:], nth, separator=" ", ignore_nulls=True)
    if lines := rows.filter(pl.col("id").is_null() & (nth > 0))["line"].to_list():
        doubt = f"The contract on line {lines[0]} repeats an earlier one, and both count."
        notes.append(Note("doubt", f"{doubt} Remove it, or give each its own id."))
    return {CONTRACTS: rows.with_columns(deal=pl.coalesce("id", terms))}


def trade_tables(rows: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """Part the fills from the trades with no id, each of which is its period's total."""
    rows = _completed(rows, "market")
    fills, totals = rows.drop_nulls("id"), rows.filter(pl.col("id").is_null())
    if lines := totals.filter(market=INTRADAY)["line"].to_list():
        raise InputError(
            f"the intraday trade on line {lines[0]} has no id, so it would take the place of the "
            "purchase. Give it an id."
        )
    tables = {
        FILLS: fills.with_columns(deal="id"),
        "trades": totals.drop("id", "market", "price_eur_mwh"),
    }
    return {table: part for table, part in tables.items() if part.height}


def _completed(rows: pl.DataFrame, choice: str) -> pl.DataFrame:
    """Add the optional columns, and put the profile or the market in its canonical word."""
    optional = {"id": pl.String, choice: pl.String, "price_eur_mwh": pl.Float64}
    rows = pl.concat([rows, pl.DataFrame(schema=optional)], how="diagonal_relaxed")
    values = _WORDS[choice]
    meanings = {word: value for value, words in values.items() for word in words}
    cells = rows[choice].fill_null(next(iter(values)))
    read = [meanings.get(squash(cell)) for cell in cells]
    if None in read:
        row = read.index(None)
        raise InputError(
            f"on line {rows['line'][row]}, {cells[row]!r} is not a {choice}. Write "
            f"{' or '.join(values)} or, if that column is something else, set "
            f'columns = {{ {choice} = "" }} in its [[source]].'
        )
    return rows.with_columns(pl.Series(choice, read, pl.String))


def _refuse_overlaps(rows: pl.DataFrame) -> None:
    """One id may have rows that follow each other, and versions of a row that are dated apart."""
    versions = rows.drop_nulls("id").unique(["id", "available_at", *_TERMS], keep="first")
    ordered = versions.sort("id", "starts_at", "ends_at", "available_at", "line")

    def as_before(*names: str) -> pl.Expr:
        return pl.all_horizontal(pl.col(name) == pl.col(name).shift() for name in names)

    overlaps = as_before("id") & (pl.col("starts_at") < pl.col("ends_at").shift())
    is_amendment = as_before("starts_at", "ends_at") & ~as_before("available_at")
    clashes = ordered.with_columns(other=pl.col("line").shift()).filter(overlaps & ~is_amendment)
    for name, *lines in clashes.select("id", "line", "other").head(1).rows():
        raise InputError(
            f"contract {name!r} is on lines {min(lines)} and {max(lines)}, whose times overlap. "
            "Give each contract its own id, or end one row where the next starts."
        )


def _short_months(rows: pl.DataFrame, timezone: str) -> list[Note]:
    """Doubt a block from a month's first day to the start of its last, as traders write one."""
    starts, ends = (pl.col(name).dt.convert_time_zone(timezone).dt for name in _TERMS[:2])
    from_first = starts.truncate("1mo") == pl.col("starts_at").dt.convert_time_zone(timezone)
    to_last = (ends.date() == ends.month_end().dt.date()) & (ends.time() == pl.time(0))
    short = rows.filter(from_first & to_last).select("line", ends.date())
    return [
        Note(
            "doubt",
            f"The contract on line {line} ends as {day} begins, so it leaves out the month's last "
            "day. To include that day, end it on the first of the next month.",
        )
        for line, day in short.head(1).rows()
    ]
