"""Numbers as people write them: decimal commas, thousands marks, and a unit in the cell."""

import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import polars as pl

from windcore.core.errors import InputError
from windcore.sources.table.synonyms import MISSING

_UNIT_IN_CELL = r"^([^\d]*?)([-+(]?[\d.,][\d.,' ]*(?:[eE][-+]?\d+)?[-)]?)\s*([^\d\s][^\d]*)?$"
# Full-width forms, and the digits of other scripts.
_FOREIGN_FORM = r"[\uff01-\uff5e\u3000]|[^\D0-9]"
_ROWS_TO_JUDGE = 2000


@dataclass(frozen=True)
class Numbers:
    values: pl.Series
    unreadable: pl.Series
    # The unit that every cell carried, if they did.
    unit_text: str = ""


def tidy(cells: pl.Series, missing: Collection[str] = ()) -> pl.Series:
    """Trim text, undo a spreadsheet's guards on it, and blank the ways of writing "no value"."""
    text = pl.first().cast(pl.String).str.strip_chars(" \t\n\u00a0\u200b\ufeff")
    text = text.str.replace(r'^="(.*)"$', "${1}")
    blank = text.str.to_lowercase().is_in([*MISSING, *(word.lower() for word in missing)])
    return cells.to_frame().select(pl.when(~blank).then(text)).to_series()


def in_ascii(text: pl.Series) -> pl.Series:
    """Respell full-width forms and other scripts' digits. NFKC alone would make 10² into 102."""
    foreign = text.filter(text.str.contains(_FOREIGN_FORM))
    if foreign.is_empty():
        return text
    letters = set(foreign.str.join().str.extract_all(_FOREIGN_FORM)[0])
    plain = {c: str(unicodedata.decimal(c, unicodedata.normalize("NFKC", c))) for c in letters}
    return text.str.replace_many(plain)


def _proves_decimal(mark: str) -> str:
    """Match a number in which `mark` cannot be grouping thousands."""
    m, other = f"[{mark}]", "[,]" if mark == "." else "[.]"
    not_three_after = rf"^[^{mark}]*{m}(\d{{1,2}}|\d{{4,}}|\d+[eE].*)$"
    no_group_before = rf"^[-+]?(0?|\d{{4,}}){m}\d+$"
    return rf"{not_three_after}|{no_group_before}|{other}\d{{3}}({m}|{other})"


def _valid(mark: str) -> str:
    other = "," if mark == "." else "."
    return (
        rf"^[-+]?(\d*|\d{{1,3}}([{other}]\d{{2,3}})*[{other}]\d{{3}})([{mark}]\d*)?([eE][-+]?\d+)?$"
    )


def _bare(cells: pl.Series, missing: Collection[str]) -> tuple[pl.Series, str]:
    """Leave only signs, digits, points and commas."""
    text = in_ascii(tidy(cells, missing)).str.replace_all("[−–]", "-").str.replace("^'", "")
    text = text.str.replace_all("[\u00a0\u202f\u2009]", " ").str.replace_all("’", "'")
    parts = text.str.extract_groups(_UNIT_IN_CELL).struct
    around = (parts.field("1") + parts.field("3").fill_null("")).str.strip_chars().drop_nulls()
    unit_text = ""
    if around.n_unique() == 1 and around[0] not in ("", "-", "<", ">"):
        text, unit_text = parts.field("2").fill_null(text), around[0]
    text = text.str.strip_chars().str.replace_all(r"[ '](\d{3})", "${1}")
    return text.str.replace(r"^\((.*)\)$|^([\d.,]+)-$", "-${1}${2}"), unit_text


def _decimal_mark(text: pl.Series, is_small: bool) -> str | None:
    """Return the decimal mark that a column proves, if it does."""
    votes = {}
    for mark in ".,":
        # A wind speed or an angle never reaches the thousands.
        proof = f"[{mark}]" if is_small else _proves_decimal(mark)
        votes[mark] = int(text.str.contains(proof).sum())
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def parse_numbers(
    columns: Mapping[int, pl.Series],
    headers: list[str],
    *,
    small: Collection[int],
    decimal: str | None,
    separator: str,
    missing: Collection[str],
) -> dict[int, Numbers]:
    """Parse a file's numeric columns together, so that one can settle another's decimal mark."""
    plain, texts, unit_texts, marks = {}, {}, {}, {}
    as_floats = pl.DataFrame(list(columns.values())).cast(pl.Float64, strict=False)  # in parallel
    for (position, cells), values in zip(columns.items(), as_floats, strict=True):
        is_text = cells.dtype == pl.String
        if not is_text or (values.null_count() == cells.null_count() and decimal != ","):
            plain[position] = values
            proof = is_text and _decimal_mark(cells.head(_ROWS_TO_JUDGE), position in small)
            if not is_text or proof or separator in (",", ""):
                marks[position] = proof or None
                continue
        texts[position], unit_texts[position] = _bare(cells, missing)
        marks[position] = _decimal_mark(texts[position], position in small)

    proven = set(filter(None, marks.values()))
    parsed = {}
    for position in columns:
        mark = decimal or marks[position] or (next(iter(proven)) if len(proven) == 1 else None)
        if position not in texts:
            values = plain[position]
            unreadable = pl.repeat(False, len(values), eager=True)
        else:
            text = texts[position]
            mark = mark or _only_possible_mark(text, headers[position], separator)
            digits = text.str.replace_all("," if mark == "." else ".", "", literal=True)
            values = digits.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
            values = values.set(~text.str.contains(_valid(mark)).fill_null(True), None)
            unreadable = values.is_null() & text.is_not_null()
        parsed[position] = Numbers(values.fill_nan(None), unreadable, unit_texts.get(position, ""))
    return parsed


def _only_possible_mark(text: pl.Series, header: str, separator: str) -> str:
    marks = "[,]" if separator in (",", "") else "[.,]"
    unclear = text.filter(text.str.contains(rf"^[-+]?\d+{marks}\d{{3}}$"))
    if len(unclear):
        raise InputError(
            f"in {header!r}, the mark in {unclear[0]} may be a decimal mark or a thousands mark. "
            'Set decimal = "." or decimal = "," in its [[source]].'
        )
    return "."
