"""Sorts a sheet's lines into data, rejected rows, and what is neither: notes, footers, blanks."""

from collections.abc import Sequence

import polars as pl

from windcore.core.errors import InputError
from windcore.sources.reading import REJECTED_SCHEMA, Note
from windcore.sources.table.sheet import FIELDS, LINE, Sheet

_MAX_TEXT_LETTERS = 500


class Screen:
    """Collects a reason for each row that cannot be stored. The first reason stands."""

    def __init__(self, sheet: Sheet, has_time: pl.Series, has_number: pl.Series) -> None:
        self._sheet = sheet
        self._reasons = pl.repeat(None, sheet.cells.height, dtype=pl.String, eager=True)
        self.is_data = has_time.clone()
        if not has_time.all():
            self.is_data |= self._meant_as_data(has_time, has_number)

    def _text(self, cells: pl.DataFrame) -> pl.Series:
        columns = [pl.col(name).cast(pl.String).fill_null("") for name in self._sheet.cell_columns]
        joined = pl.concat_str(columns, separator=self._sheet.separator or ",")
        return cells.select(joined.str.strip_chars_end(self._sheet.separator or ",")).to_series()

    def _meant_as_data(self, has_time: pl.Series, has_number: pl.Series) -> pl.Series:
        sheet = self._sheet
        numbered = sheet.cells.with_columns(has_number=has_number).with_row_index("row")
        odd = numbered.filter(~has_time)
        text = self._text(odd).str.strip_chars()
        names = sorted(filter(None, sheet.headers))
        meant = pl.repeat(False, sheet.cells.height, eager=True)
        timed = has_time.arg_true()
        last_timed = timed[-1] if len(timed) else sheet.cells.height
        for row, *cells in odd.select("row", *sheet.cell_columns).head(5000).rows():
            filled = [str(cell).strip() for cell in cells if cell and str(cell).strip()]
            if sorted(filled) == names and filled != [name for name in sheet.headers if name]:
                raise InputError(
                    f"line {sheet.cells[LINE][row]} repeats the header in another order. "
                    "Split the file there."
                )
        words = text.str.replace_all(r"[\W_]", "").str.to_lowercase()
        header_words = pl.Series(["".join(sheet.headers)]).str.replace_all(r"[\W_]", "")
        is_aside = (words == "") | (words == header_words[0].lower()) | text.str.starts_with("#")
        looks_timed = text.str.contains(r"^\W*\d")
        is_figures = odd["has_number"] & ~text.str.contains(r"^\W*\p{L}")
        is_footer = (odd["row"] > last_timed) & ~looks_timed & ~is_figures
        # Prose between blocks of data is a note. Anything with figures in its cells was a row.
        is_prose = ~odd["has_number"] & ~looks_timed & text.str.contains(r"^\p{L}+,? \S+ \S")
        return meant.scatter(odd["row"].filter(~is_aside & ~is_footer & ~is_prose), True)

    def reject(self, rows: pl.Series, reason: str) -> None:
        rows = rows.fill_null(False)
        if rows.any():
            self._reasons = self._reasons.set(rows & self.is_data & self._reasons.is_null(), reason)

    def drop(self, rows: pl.Series) -> None:
        """Leave rows out, as not being of this source."""
        self.is_data &= ~rows.fill_null(True)

    def check_fields(self, notes: list[Note]) -> None:
        """Reject lines with too many fields, whose values may have shifted, or that are cut off."""
        sheet = self._sheet
        spare = sheet.cell_columns[len(sheet.headers) :]
        if spare and sheet.separator:
            filled = pl.any_horizontal(pl.col(spare).str.strip_chars() != "")
            self.reject(sheet.cells.select(filled).to_series(), "more fields than the header has")
        if FIELDS not in sheet.cells.columns or not self.is_data.any():
            return
        fields = sheet.cells[FIELDS]
        usual = min(fields.filter(self.is_data).mode().max(), len(sheet.headers))  # type: ignore[type-var]
        short = (fields < usual) & self.is_data
        if sheet.ends_mid_line:
            self.reject(short & (sheet.cells[LINE] == sheet.cells[LINE][-1]), "the line is cut off")
        if count := int((short & self.kept).sum()):
            message = (
                f"{count:,} rows, from line {sheet.cells[LINE].filter(short)[0]}, have "
                "fewer fields than the rest. Their last columns were taken as empty."
            )
            notes.append(Note("doubt", message, count=count))

    @property
    def kept(self) -> pl.Series:
        return self.is_data & self._reasons.is_null()

    def rejected(self, mends: Sequence[str], *, allows_some: bool = True) -> pl.DataFrame:
        """Return the rejected rows. When they are most of the file, the fault is the file's."""
        bad = self._reasons.is_not_null() & self.is_data
        if not bad.any():
            return pl.DataFrame(schema=REJECTED_SCHEMA)
        cells = self._sheet.cells.filter(bad)
        text = self._text(cells).str.slice(0, _MAX_TEXT_LETTERS)
        columns = {"line": cells[LINE], "reason": self._reasons.filter(bad), "text": text}
        rows = pl.DataFrame(columns).cast(REJECTED_SCHEMA)
        if not allows_some or rows.height > self.is_data.sum() / 2:
            line, reason, example = rows.row(0)
            raise InputError(
                f"{rows.height:,} of its {int(self.is_data.sum()):,} rows cannot be read. On line "
                f"{line}, {reason}: {example[:100]!r}. Mend the file, or set {' or '.join(mends)} "
                "in its [[source]]."
            )
        return rows
