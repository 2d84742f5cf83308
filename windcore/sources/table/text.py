"""Splits delimited text into cells, whatever the separator."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice

import numpy as np
import polars as pl

from windcore.core.errors import InputError
from windcore.settings.model import Source
from windcore.sources.reading import Note
from windcore.sources.table import limits, sheet
from windcore.sources.table.decoding import to_utf8
from windcore.sources.table.sheet import FIELDS, HEAD_ROWS, LINE, Sheet

_SEPARATORS = ",;\t|~^:!@"
_CHUNK_ROWS = 20_000
_END = "\x1e"
# Spaces between columns, but not the one between a date and its time, or before a unit.
_WIDE_GAP = re.compile(rb"[ \t]{2,}")
_SINGLE_GAP = re.compile(rb'("[^"\n]*"|\d+[-/.]\d+[-/.]\d+ \d\d?:\d\d| [(\[])|[ ]+')


def read_text(content: bytes, name: str, source: Source) -> Sheet:
    text, encoding, guessed = to_utf8(content, source.encoding)
    if b"\r" in text:
        text = re.sub(rb"\r+\n?", b"\n", text) if b"\r\r\n" in text[:9999] else text
        text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    text = text.rstrip(b"\x00\x1a")
    if not text or text.isspace():
        raise InputError("it is empty. Export it again, or remove it.")
    if b"\x00" in text[:10_000]:
        raise InputError("it is not a table. Give it as CSV, xlsx or Parquet.")
    first_line = text.find(b"\n", 0, limits.MAX_LINE_BYTES + 2)
    limits.refuse_past(len(text) if first_line < 0 else 0, limits.MAX_LINE_BYTES, "bytes in a line")

    separator = _separator(text, source)
    described = {"\t": "tabs", " ": "spaces"}.get(separator, repr(separator))
    if separator == " ":
        text, separator = _spaces_to_tabs(text), "\t"
    table = _regular(text, separator, name, source)
    table = table or sheet.from_cells(_irregular(text, separator), name, source)
    doubt = f"It is not plain UTF-8, and was read as {encoding}. If names look wrong, set encoding."
    return replace(
        table,
        format=f"text in {encoding}, separated by {described}, {table.format}",
        separator=separator,
        ends_mid_line=not text.endswith(b"\n"),
        notes=(Note("doubt", doubt),) if guessed else (),
    )


def _spaces_to_tabs(text: bytes) -> bytes:
    text = re.sub(rb"(?m)^ +| +$", b"", text)
    if len(_WIDE_GAP.findall(text[:2000])) >= text[:2000].count(b"\n"):
        return _WIDE_GAP.sub(b"\t", text)
    return _SINGLE_GAP.sub(lambda gap: gap[1] or b"\t", text)


def _head(text: bytes, separator: str) -> list[list[str]]:
    lines = [line.decode() for line in islice(io.BytesIO(text), HEAD_ROWS)]
    try:
        return [
            next(csv.reader([line], delimiter=separator, skipinitialspace=True)) for line in lines
        ]
    except csv.Error as error:
        raise InputError(f"it is not a table ({error}). Give it as CSV, xlsx or Parquet.") from None


def _separator(text: bytes, source: Source) -> str:
    """Choose the separator that gives the best header, and then the most even rows."""
    head = b"".join(islice(io.BytesIO(text), HEAD_ROWS))
    if stated := re.match(rb'"?sep=([^\n"])', head):
        return stated[1].decode(errors="replace")
    scores: dict[str, tuple[bool, bool, int, int]] = {}
    for separator in (*_SEPARATORS, " "):
        if separator.encode() not in head:
            continue
        if separator == " " and any(score[0] or score[1] for score in scores.values()):
            break
        rows = _head(_spaces_to_tabs(head), "\t") if separator == " " else _head(head, separator)
        widths = Counter(len(row) for row in rows if len(row) > 1)
        if widths:
            width, count = widths.most_common(1)[0]
            limits.refuse_past(width, limits.MAX_COLUMNS, "columns")
            position, known = sheet.find_header(rows, source)
            header = source.header or (rows[position] if position is not None else [])
            fits = len(header) > 1 and abs(len(header) - width) <= 1
            scores[separator] = (known > 1, fits, known, count)
    return max(scores, key=scores.__getitem__, default=",")


def _count(text: bytes, letters: str, start: int) -> list[int]:
    """Count ASCII letters, several times faster than bytes.count."""
    codes, step = np.frombuffer(text, dtype=np.uint8), 1 << 18
    chunks = (codes[first : first + step] for first in range(start, len(codes), step))
    counts = [[np.count_nonzero(chunk == ord(letter)) for letter in letters] for chunk in chunks]
    return [sum(of_letter) for of_letter in zip(*counts, strict=True)]


def _regular(text: bytes, separator: str, name: str, source: Source) -> Sheet | None:
    """Read quickly a file in which every line after the header has the same fields."""
    head = _head(text, separator)
    position, _ = sheet.find_header(head, source)
    if position is None or len(head) <= position + 1:
        return None
    width = len(head[position + 1])
    stream = io.BytesIO(text)
    start = sum(map(len, islice(stream, position + 1)))
    line_ends, separators = _count(text, "\n" + separator, start)
    lines = line_ends + (not text.endswith(b"\n"))
    if width < 2 or separators != lines * (width - 1):
        return None
    if text.count(b'"', 0, start) % 2 or f'{separator} "'.encode() in text[:100_000]:
        return None
    try:
        body = pl.read_csv(
            text,
            has_header=False,
            skip_lines=position + 1,
            separator=separator,
            infer_schema=False,
        )
    except pl.exceptions.PolarsError:
        return None
    if body.shape != (lines, width):
        return None
    body.columns = [str(n) for n in range(width)]
    body = body.with_row_index(LINE, position + 2)
    return sheet.with_header(name, head[: position + 1], body, source)


def _records(text: bytes, separator: str) -> Iterator[tuple[int, list[str]]]:
    # A quote in a comment would otherwise swallow the lines after it.
    lines = (
        line.decode().replace('"', "'")
        if line[:1] == b"#" and line.count(b'"') % 2
        else line.decode()
        for line in io.BytesIO(text)
    )
    reader = csv.reader(chain(lines, [_END]), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for record in reader:
            if record == [_END]:
                return
            if record and record[-1].endswith(_END):
                break
            limits.refuse_past(len(record), limits.MAX_COLUMNS, "columns")
            yield line, record
            line = reader.line_num + 1
    except csv.Error:
        pass
    raise InputError(f"line {line} opens a quote that is never closed. Close or remove it.")


def _irregular(text: bytes, separator: str) -> pl.DataFrame:
    records, chunks, cells = _records(text, separator), [], 0
    while chunk := list(islice(records, _CHUNK_ROWS)):
        width = max(len(record) for _, record in chunk)
        cells += width * len(chunk)
        limits.refuse_past(cells, limits.MAX_CELLS, "cells")
        columns = zip(*(record + [""] * (width - len(record)) for _, record in chunk), strict=True)
        frame = {str(n): pl.Series(column, dtype=pl.String) for n, column in enumerate(columns)}
        frame[LINE] = pl.Series([line for line, _ in chunk], dtype=pl.UInt32)
        frame[FIELDS] = pl.Series([len(record) for _, record in chunk])
        chunks.append(pl.DataFrame(frame))
    return pl.concat(chunks, how="diagonal")
