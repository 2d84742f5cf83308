"""Opens a file by what it holds, whatever its name: packed, a workbook, Parquet or text."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path, PurePosixPath

import polars as pl

from windcore.core.errors import InputError
from windcore.settings.model import Source
from windcore.sources.table import limits
from windcore.sources.table.sheet import LINE, Sheet, from_cells
from windcore.sources.table.text import read_text

_MAX_NESTING = 3
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_PACKINGS: dict[bytes, tuple[str, str, Callable[[io.BytesIO], io.BufferedIOBase]]] = {
    b"\x1f\x8b": ("gzip", ".gz", gzip.open),
    b"\xfd7zXZ\x00": ("xz", ".xz", lzma.open),
    **{b"BZh%d1AY" % level: ("bzip2", ".bz2", bz2.open) for level in range(1, 10)},
}
_DAMAGED = (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError)
_TABLES = {".csv", ".tsv", ".txt", ".dat", ".tab", ".xls", ".xlsx", ".parquet", ""}
_TABLES |= {".gz", ".xz", ".bz2", ".zip"}


def open_sheets(path: Path, source: Source) -> Iterator[Sheet]:
    """Yield each table in a file: an archive or a workbook may hold several."""
    size = path.stat().st_size
    limits.refuse_past(size, limits.MAX_FILE_BYTES, "bytes")
    unpacker = _Unpacker(source, limits.unpacked_limit_bytes(size))
    yield from unpacker.sheets(path.read_bytes(), path.name, 0)


class _Unpacker:
    def __init__(self, source: Source, limit_bytes: int) -> None:
        self._source, self._limit_bytes, self._unpacked_bytes = source, limit_bytes, 0

    def _count(self, size: int) -> None:
        self._unpacked_bytes += size
        limits.refuse_past(self._unpacked_bytes, self._limit_bytes, "bytes when unpacked")

    def sheets(self, content: bytes, name: str, depth: int) -> Iterator[Sheet]:
        limits.refuse_past(depth, _MAX_NESTING, "archives within archives")
        try:
            if packing := next(
                (p for mark, p in _PACKINGS.items() if content.startswith(mark)), None
            ):
                called, suffix, opener = packing
                inner = self.sheets(
                    self._unpack(opener(io.BytesIO(content))), name.removesuffix(suffix), depth + 1
                )
                yield from (replace(sheet, format=f"{called}, {sheet.format}") for sheet in inner)
            elif content.startswith(b"PK\x03\x04"):
                yield from self._unzip(content, name, depth)
            elif content.startswith(_OLD_EXCEL):
                yield from _workbook(content, name, self._source)
            elif content.startswith(b"PAR1"):
                yield _parquet(content, name)
            else:
                yield read_text(content, name, self._source)
        except _DAMAGED as error:
            raise InputError(f"it is damaged or cut short ({error}). Export it again.") from None

    def _unpack(self, stream: io.BufferedIOBase) -> bytes:
        chunks = []
        with stream:
            while chunk := stream.read(16 * 1024**2):
                self._count(len(chunk))
                chunks.append(chunk)
        return b"".join(chunks)

    def _unzip(self, content: bytes, name: str, depth: int) -> Iterator[Sheet]:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            self._count(sum(member.file_size for member in archive.infolist()))
            if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
                yield from _workbook(content, name, self._source)
                return
            for member in sorted(archive.infolist(), key=lambda member: member.filename):
                inner = PurePosixPath(member.filename)
                if member.is_dir() or inner.name[0] in "._" or inner.suffix.lower() not in _TABLES:
                    continue
                if member.flag_bits & 1:
                    raise InputError("it is locked with a password. Unpack it first.")
                for sheet in self.sheets(archive.read(member), inner.name, depth + 1):
                    yield replace(sheet, format=f"zip, {sheet.format}", part=member.filename)


def _workbook(content: bytes, name: str, source: Source) -> Iterator[Sheet]:
    import fastexcel

    try:
        book = fastexcel.read_excel(content)
        if source.sheet is not None and source.sheet not in book.sheet_names:
            raise InputError(
                f"it has no sheet {source.sheet!r}. Set sheet to one of {book.sheet_names}."
            )
        for title in [source.sheet] if source.sheet else book.sheet_names:
            tab = book.load_sheet(title, header_row=None, skip_rows=0, dtypes="string")
            if tab.height and (tab.visible == "visible" or source.sheet):
                limits.refuse_past(tab.width, limits.MAX_COLUMNS, "columns")
                cells = tab.to_polars()
                cells.columns = [str(n) for n in range(cells.width)]
                sheet = from_cells(cells.with_row_index(LINE, 1), f"{title} {name}", source)
                yield replace(sheet, format=f"workbook, {sheet.format}", part=title)
    except fastexcel.FastExcelError as error:
        reason = str(error).splitlines()[0]
        raise InputError(f"it is not a readable workbook ({reason}). Save it as xlsx.") from None


def _parquet(content: bytes, name: str) -> Sheet:
    try:
        scan = pl.scan_parquet(io.BytesIO(content))
        schema = scan.collect_schema()
        limits.refuse_past(len(schema), limits.MAX_COLUMNS, "columns")
        cells = scan.select(pl.len()).collect().item() * len(schema)
        limits.refuse_past(cells, limits.MAX_CELLS, "cells")
        flat = [n for n, kind in schema.items() if not kind.is_nested() and kind != pl.Binary]
        rows = scan.select(pl.selectors.by_name(flat)).collect()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        reason = str(error).splitlines()[0]
        raise InputError(f"it is not readable Parquet ({reason}). Export it again.") from None
    rows.columns = [str(n) for n in range(rows.width)]
    return Sheet(name, "Parquet", flat, rows.with_row_index(LINE, 1))
