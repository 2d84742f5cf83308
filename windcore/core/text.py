"""Keeps users' text as text, in terminals and in spreadsheets."""

import json
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import polars as pl

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def as_spreadsheet_text(text: str) -> str:
    """Keep a spreadsheet from running text as a formula."""
    return f"'{text}" if text.startswith(_FORMULA_STARTS) else text


def printable(text: str) -> str:
    """Keep control characters in users' text from driving the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def frame_csv(rows: "pl.DataFrame", with_header: bool) -> str:
    """Return a frame as CSV, many times faster than row by row."""
    import polars as pl

    for name in rows.select(pl.col(pl.String)).columns:
        text = pl.col(name)
        is_formula = text.str.head(1).is_in(_FORMULA_STARTS)
        rows = rows.with_columns(pl.when(is_formula).then("'" + text).otherwise(text).alias(name))
    return rows.fill_nan(None).write_csv(
        include_header=with_header, datetime_format="%Y-%m-%dT%H:%M:%S%.f%:z"
    )


def quoted(text: str) -> str:
    """Write text as TOML does, so that advice can be pasted."""
    return json.dumps(text, ensure_ascii=False)
