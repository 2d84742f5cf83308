"""A table as it stands in a file, with its header told from titles, comments and unit rows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import polars as pl

from windcore.settings.model import Source
from windcore.sources.reading import Note
from windcore.sources.table.headers import is_known, same_text
from windcore.sources.table.units import squash

LINE = "line"
# How many fields a line had, where lines differ.
FIELDS = "fields"
HEAD_ROWS = 100
HOURS_ACROSS = "the hours across"
# A number, a time or a date; but not a header such as "Time (UTC+05:30)".
_VALUE = re.compile(
    r"[-+−]?[\d.,\s]*\d([eE][-+]?\d+)?|(?![A-Za-z ]+[(\[]).*\d[:h]\d\d.*|\d+[-/.]\w+[-/.]\d+.*"
)
_STAMP = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{2,4}([T ].*)?|\d\d?:\d\d:\d\d")
_PERIOD = re.compile(r"(?i)(he?|hour|hr|sp|p)?[ _]?\d{1,3}(q[1-4])?|\d\d?:\d\d")


@dataclass(frozen=True)
class Sheet:
    name: str
    format: str
    headers: list[str]
    # Columns "0", "1"... in the order of the headers, and LINE.
    cells: pl.DataFrame
    # For each header, what the rows just under it say, such as its unit.
    under: list[list[str]] = field(default_factory=list)
    # The filled cells of the lines above the header.
    above: tuple[list[str], ...] = ()
    # The member of an archive, or the sheet of a workbook.
    part: str = ""
    separator: str = ""
    ends_mid_line: bool = False
    notes: tuple[Note, ...] = ()
    # The headers in common words, where a publisher's layout gives those.
    plain_headers: list[str] | None = None

    @property
    def names(self) -> list[str]:
        """The headers as they are recognised."""
        return self.plain_headers or self.headers

    @property
    def preamble(self) -> list[str]:
        return [" ".join(row) for row in self.above]

    def named(self, pattern: str) -> int | None:
        found = (n for n, text in enumerate(self.names) if re.fullmatch(pattern, squash(text)))
        return next(found, None)

    def column(self, position: int) -> pl.Series:
        name = str(position)
        if name in self.cells.columns:
            return self.cells[name]
        return pl.repeat(None, self.cells.height, dtype=pl.String, eager=True).alias(name)

    @property
    def cell_columns(self) -> list[str]:
        return [name for name in self.cells.columns if name.isdigit()]

    def stated(self, labels: str) -> str | None:
        """Return the value of a line above the header, such as "Time zone: UTC"."""
        for line in self.preamble:
            if found := re.match(rf"(?i)[#\s]*(?:{labels})\s*[:=]\s*(\S.*?)\s*$", line):
                return found[1]
        for names, cells in pairwise(filter(None, self.above)):  # or a small table of its own
            for name, cell in zip(names, cells, strict=False):
                if len(names) == len(cells) > 2 and re.fullmatch(labels, name, re.IGNORECASE):
                    return cell
        return None


def _filled(row: Sequence[str | None]) -> list[str]:
    return [cell.strip() for cell in row if cell and cell.strip()]


def _is_data(row: Sequence[str | None]) -> bool:
    return any(_VALUE.fullmatch(cell) and len(cell) < 70 for cell in _filled(row))


def periods_across(headers: Sequence[str]) -> range | None:
    """Find headers that run through a day: 1 to 24, H1 to H96, or 00:00 to 23:30."""
    found = [n for n, text in enumerate(headers[:400]) if _PERIOD.fullmatch(text)]
    if len(found) < 23 or found != list(range(found[0], found[-1] + 1)):
        return None
    ranks = [[int(part) for part in re.findall(r"\d+", headers[n])] for n in found]
    is_counted = [rank[0] for rank in ranks] == list(range(ranks[0][0], ranks[0][0] + len(ranks)))
    is_clock = len(ranks[0]) > 1 and ranks[:-1] == sorted(ranks[:-1])
    is_label = not any(_STAMP.fullmatch(text) for text in headers[: found[0]])
    runs = ranks[0][0] <= 1 and (is_counted or is_clock) and is_label
    return range(found[0], found[-1] + 1) if runs else None


def names_column(source: Source, header: str) -> bool:
    """Whether the source's `columns` setting names this header."""
    lists = ([names] if isinstance(names, str) else names for names in source.columns.values())
    return any(same_text(header, name) for names in lists for name in names)


def find_header(rows: Sequence[Sequence[str | None]], source: Source) -> tuple[int | None, int]:
    """Return the header's position among the first rows, and how many of its names are known."""
    if source.header:
        return None, 0
    best, best_score = None, (0, 1)
    for position, row in enumerate(rows):
        cells = _filled(row)
        if best_score[0] < 2 and periods_across([(cell or "").strip() for cell in row]):
            return position, len(cells)
        if len(cells) < 2 or sum(bool(_VALUE.fullmatch(cell)) for cell in cells) * 2 >= len(cells):
            continue
        if best is not None and best_score[0] > 1 and _is_data(row):
            break
        known = sum(is_known(c) or names_column(source, c) for c in cells[:400])
        is_dated = any(_STAMP.fullmatch(cell) for cell in cells)
        known -= bool(known and is_dated)  # a report's title
        is_words = not is_dated and 5 * sum(_is_data([cell]) for cell in cells) < len(cells)
        if (known or is_words or not _is_data(row)) and (known, len(cells)) > best_score:
            best, best_score = position, (known, len(cells))
    return best, best_score[0]


def from_cells(cells: pl.DataFrame, name: str, source: Source) -> Sheet:
    """Find the header in a whole file's cells."""
    head = [list(row) for row in cells.drop(LINE, FIELDS, strict=False).head(HEAD_ROWS).rows()]
    position, _ = find_header(head, source)
    if position is None:
        return Sheet(name, "no header", source.header, cells)
    return with_header(name, head[: position + 1], cells.slice(position + 1), source)


def with_header(
    name: str, head: Sequence[Sequence[str | None]], body: pl.DataFrame, source: Source
) -> Sheet:
    """Make a sheet whose header is the last of the rows in `head`."""
    headers = [" ".join((cell or "").split()) for cell in head[-1]]
    headers[0] = headers[0].lstrip("#% ").strip('"')
    while not headers[-1]:
        headers.pop()
    extra = []
    for row in body.drop(LINE, FIELDS, strict=False).head(4).rows():
        if _is_data(row):
            break
        extra.append([(cell or "").strip() for cell in row] + [""] * len(headers))
    else:
        extra = extra if body.height < 4 else []
    under = [[row[n] for row in extra if row[n]] for n in range(len(headers))]
    if len(head) > 1 and len(set(_filled(headers))) < len(_filled(headers)):
        headers = _under_groups(head[-2], headers)
    above = tuple(_filled(row) for row in head[:-1])
    described = f"header on line {len(head)}"
    return Sheet(name, described, headers, body.slice(len(extra)), under, above)


def _under_groups(above: Sequence[str | None], headers: list[str]) -> list[str]:
    """Join a row of turbine names, perhaps in merged cells, to the signals repeated under it."""
    if len(_filled(above)) < 2:
        return headers
    joined, group = [], ""
    for position, header in enumerate(headers):
        group = ((above[position] if position < len(above) else "") or "").strip() or group
        joined.append(f"{group} {header}" if group and headers.count(header) > 1 else header)
    return joined
