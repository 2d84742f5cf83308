"""Writes a statement as CSV and as a workbook, in which users' text stays text."""

import hashlib
import io
import re
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path

import polars as pl
import xlsxwriter

from windcore.core.files import write_whole
from windcore.core.text import as_spreadsheet_text

_NUMBER_FORMATS = {
    "_eur_mwh": "0.00",
    "_eur": "#,##0.00",
    "_mwh": "0.000",
    "_factor": "0.0000",
    "_ms": "0.00",
    "_pct": "0.00",
}
_INTERVALS = ".intervals.csv"
# A longer sheet takes minutes to write, and a fleet's could pass the format's last row.
_MOST_INTERVALS_IN_WORKBOOK = 50_000


def file_stem(month: date, farm: str | None) -> str:
    if farm is None:
        return f"statement_{month:%Y-%m}"
    name = re.sub(r"[^A-Za-z0-9_-]", "_", farm)[:60]
    if name != farm:  # two ids must not come to share a file
        name += "-" + hashlib.sha256(farm.encode()).hexdigest()[:8]
    return f"statement_{month:%Y-%m}_{name}"


def write_files(
    stem: Path, revision: int, sheets: Mapping[str, pl.DataFrame], warnings: Sequence[str]
) -> list[Path]:
    """Write the current files, and a copy of each revision that is never replaced."""
    contents = {
        ".csv": _csv(sheets["Events"]),
        ".xlsx": _workbook(_for_workbook(sheets, warnings, stem.name + _INTERVALS)),
        _INTERVALS: _csv(sheets["Intervals"]),
    }
    paths = []
    for suffix, content in contents.items():
        current = stem.with_name(stem.name + suffix)
        if suffix == _INTERVALS and sheets["Intervals"].is_empty():
            current.unlink(missing_ok=True)  # an earlier revision's
            continue
        kept = stem.parent / "statements" / f"{stem.name}.revision_{revision}{suffix}"
        for path in (current,) if kept.exists() else (kept, current):
            write_whole(path, content)
        paths.append(current)
    return paths


def _csv(rows: pl.DataFrame) -> bytes:
    as_text = pl.col(pl.String).map_elements(as_spreadsheet_text, return_dtype=pl.String)
    return rows.with_columns(as_text).write_csv(float_scientific=False).encode()


def _for_workbook(
    sheets: Mapping[str, pl.DataFrame], warnings: Sequence[str], intervals_file: str
) -> dict[str, pl.DataFrame]:
    shown = {**sheets, "Warnings": pl.DataFrame({"warning": warnings})}
    if (count := shown["Intervals"].height) > _MOST_INTERVALS_IN_WORKBOOK:
        note = f"The {count} intervals are in {intervals_file}."
        shown["Intervals"] = pl.DataFrame({"note": [note]})
    return {title: rows for title, rows in shown.items() if rows.height or title == "Events"}


def _workbook(sheets: Mapping[str, pl.DataFrame]) -> bytes:
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        bold = book.add_format({"bold": True})
        for title, rows in sheets.items():
            sheet = book.add_worksheet(title)
            for column, values in enumerate(rows.iter_columns()):
                shown = (form for end, form in _NUMBER_FORMATS.items() if values.name.endswith(end))
                number = book.add_format({"num_format": next(shown, "0")})
                sheet.write_string(0, column, values.name, bold)
                for row, value in enumerate(values, start=1):
                    if isinstance(value, str):
                        sheet.write_string(row, column, value)  # `write` makes formulas and links
                    elif value is not None:
                        sheet.write_number(row, column, value, number)
            sheet.freeze_panes(1, 0)
            sheet.autofit(400)
    return content.getvalue()
