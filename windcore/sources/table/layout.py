"""Recognises a publisher's layout, which then fills in the settings that a source leaves out."""

import re
import tomllib
from dataclasses import replace
from functools import cache
from importlib.resources import files
from typing import Any

import polars as pl
from pydantic import Field

from windcore.core.kinds import READABLE_KINDS
from windcore.settings import values
from windcore.settings.model import Source
from windcore.settings.section import Section
from windcore.sources.table.shapes import reshaped
from windcore.sources.table.sheet import Sheet


class Layout(Section):
    """docs/contributing.md explains the keys. Patterns ignore case."""

    name: str
    headers: list[str]
    above: str | None = None
    kind: values.KindName | None = None
    timezone: values.Timezone | None = None
    rename: list[list[str]] = Field(default=[])
    columns: dict[str, str] = Field(default={})
    units: dict[str, str] = Field(default={})
    settings: dict[str, Any] = Field(default={})
    skip_rows: dict[str, str] = Field(default={})
    echoes_header: list[int] = Field(default=[])

    def fits(self, sheet: Sheet) -> bool:
        titled = not self.above or any(re.search(self.above, t, re.I) for t in sheet.preamble)
        return titled and all(_position(sheet, pattern) is not None for pattern in self.headers)

    def defaults(self, sheet: Sheet, source: Source) -> Source:
        known = READABLE_KINDS[source.kind].columns
        found = {name: _position(sheet, pattern) for name, pattern in self.columns.items()}
        columns = {n: sheet.headers[at] for n, at in found.items() if at is not None and n in known}
        units = {name: unit for name, unit in self.units.items() if name in known}
        unset = {k: value for k, value in self.settings.items() if k not in source.model_fields_set}
        mapped = {"columns": columns | source.columns, "units": units | source.units}
        return source.model_copy(update=unset | mapped)

    def tidied(self, sheet: Sheet, source: Source) -> Sheet:
        names, cells = sheet.headers, sheet.cells
        for pattern, replacement in self.rename:
            names = [re.sub(pattern, replacement, name, flags=re.I) for name in names]
        names = ["" if n in self.echoes_header else name for n, name in enumerate(names)]
        for position in self.echoes_header if cells.height else ():
            cells = cells.filter(pl.col(str(position)).fill_null("") == sheet.headers[position])
        for header, pattern in self.skip_rows.items():
            if cells.height and not source.where:
                text = pl.col(str(_position(sheet, header))).cast(pl.String).fill_null("")
                cells = cells.filter(~text.str.contains(pattern) | text.str.contains(pattern).all())
        return replace(sheet, cells=cells, plain_headers=names)


def _position(sheet: Sheet, pattern: str) -> int | None:
    found = (n for n, text in enumerate(sheet.headers) if re.fullmatch(pattern, text, re.I))
    return next(found, None)


@cache
def known_layouts() -> list[Layout]:
    entries = sorted(files("windcore.sources.layouts").iterdir(), key=lambda entry: entry.name)
    texts = [entry.read_text(encoding="utf-8") for entry in entries if entry.name.endswith(".toml")]
    return [Layout.model_validate(keys) for text in texts for keys in tomllib.loads(text)["layout"]]


def prepared(sheet: Sheet, source: Source) -> tuple[Sheet, Source, Layout]:
    """Return the sheet with one row for each time, and the source with its layout's defaults."""
    sheet = reshaped(sheet, source)
    layout = next((one for one in known_layouts() if one.fits(sheet)), Layout(name="", headers=[]))
    return layout.tidied(sheet, source), layout.defaults(sheet, source), layout
