"""Prints rows to stdout as a table, CSV or JSON."""

import csv
import json
import math
import sys
from collections.abc import Iterable, Sequence
from datetime import date, datetime, time
from decimal import Decimal
from itertools import islice
from typing import TYPE_CHECKING, Any, Literal

from windcore.core.text import as_spreadsheet_text, frame_csv, printable

if TYPE_CHECKING:
    import polars as pl

Format = Literal["table", "csv", "json"]
Rows = Iterable[Sequence[Any]]
_MAX_TABLE_ROWS = 5000
_CHUNK_ROWS = 100_000


def print_rows(columns: Sequence[str], rows: Rows, form: Format = "table") -> None:
    {"table": _print_table, "csv": _print_csv, "json": _print_json}[form](columns, rows)


def _plain(value: Any) -> Any:
    """Return a value as JSON can hold it, with instants in ISO 8601."""
    match value:
        case date() | time():
            return value.isoformat()
        case Decimal():
            return float(value)
        case float() if not math.isfinite(value):
            return None
        case list() | tuple():
            return [_plain(item) for item in value]
        case dict():
            return {str(key): _plain(item) for key, item in value.items()}
        case None | bool() | int() | float() | str():
            return value
    return str(value)


def print_frame_csv(rows: "pl.DataFrame") -> None:
    for first in range(0, max(rows.height, 1), _CHUNK_ROWS):
        sys.stdout.write(frame_csv(rows.slice(first, _CHUNK_ROWS), with_header=not first))


def _csv_cell(value: Any) -> Any:
    if isinstance(value, str):
        return as_spreadsheet_text(value)
    plain = _plain(value)
    return json.dumps(plain) if isinstance(plain, bool | list | dict) else plain


def _print_csv(columns: Sequence[str], rows: Rows) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([_csv_cell(value) for value in row] for row in rows)


def _print_json(columns: Sequence[str], rows: Rows) -> None:
    # A join can repeat a name, and an object would keep only the last.
    names = [f"{name}_{n}" if name in columns[:n] else name for n, name in enumerate(columns)]
    opening = "["
    for row in rows:
        record = json.dumps(dict(zip(names, _plain(row), strict=True)), ensure_ascii=False)
        print(f"{opening}\n{record}", end="")
        opening = ","
    print("[]" if opening == "[" else "\n]")


def _table_cell(value: Any) -> str:
    if value is None:
        return "NULL"
    if isinstance(value, datetime):
        return value.isoformat(sep=" ", timespec="seconds" if value.second else "minutes")
    if isinstance(value, float):
        return f"{value:.3f}" if value == 0 or abs(value) >= 0.001 else f"{value:.3g}"
    return printable(str(_plain(value)))


def _print_table(columns: Sequence[str], rows: Rows) -> None:
    remaining = iter(rows)
    shown = list(islice(remaining, _MAX_TABLE_ROWS))
    cells = [list(columns), *([_table_cell(value) for value in row] for row in shown)]
    widths = [max(len(line[n]) for line in cells) for n in range(len(columns))]
    numeric = [
        any(isinstance(row[n], int | float | Decimal) for row in shown) for n in range(len(columns))
    ]
    for line in (cells[0], ["-" * width for width in widths], *cells[1:]):
        padded = (
            cell.rjust(width) if right else cell.ljust(width)
            for cell, width, right in zip(line, widths, numeric, strict=True)
        )
        print("  ".join(padded).rstrip())
    if next(remaining, None) is not None:
        print(f"Only the first {_MAX_TABLE_ROWS:,} rows are shown. --format csv gives them all.")
