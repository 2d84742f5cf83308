"""Keeps ENTSO-E's replies, a file to a week, and reads such a file or a reply saved by hand.

A week's file holds each document that still has a value in force. That is the newest alone,
unless it was thinner than one before.
"""

import zipfile
from collections.abc import Sequence
from dataclasses import replace
from datetime import time
from pathlib import Path
from xml.etree.ElementTree import Element, tostring

import polars as pl

from windcore.core.calendar import Calendar
from windcore.core.errors import InputError
from windcore.core.files import write_whole
from windcore.settings.model import Source
from windcore.sources.canonical import to_tables
from windcore.sources.reading import ColumnUse, FileLayout, Note, Reading
from windcore.sources.remote.entsoe_values import (
    LOAD_FORECAST,
    QUARTER_S,
    Item,
    Values,
    areas_of,
    instant_s,
    item_of,
    values_of,
)
from windcore.sources.remote.entsoe_xml import LARGEST_BYTES, TOO_LARGE, roots

MARKET = Calendar("Europe/Brussels")
# The law's limit for the load forecast: two hours before the auction closes.
FORECAST_DUE = time(10)
_KEPT = "ENTSO-E_replies"


def keep(
    path: Path, about: dict[str, str], new: Sequence[Element], item: Item, currency: str
) -> Values:
    """Add a reply to a week's file, if it changes anything. Return the values now in force.

    `about` has the week's `area`, `start` and `end`, and whatever else must cause a reload.
    """
    kept = Element(_KEPT, about)
    try:
        [old] = roots(path.read_bytes())
        earlier = list(old) if old.get("area") == about["area"] else []
        before = values_of(earlier, item, currency, _span_s(kept))
    except (FileNotFoundError, InputError):  # a damaged file is of no use to a load either
        old, earlier, before = kept, [], {}
    values = values_of([*earlier, *new], item, currency, _span_s(kept))
    if values and (values != before or old.attrib != about):
        in_force = {value.document for value in values.values()}
        kept.extend(document for document in (*earlier, *new) if document in in_force)
        kept.text = "\n"
        for document in kept:
            document.tail = "\n"
        write_whole(path, tostring(kept, "unicode") + "\n", contested=True)
    return values


def _span_s(root: Element) -> range | None:
    """A reply may reach into the weeks beside its own, which have their own files."""
    if root.tag != _KEPT:
        return None
    return range(instant_s(root.get("start", "")), instant_s(root.get("end", "")))


def is_entsoe_reply(path: Path) -> bool:
    if path.suffix.lower() == ".zip" and zipfile.is_zipfile(path):
        try:
            with zipfile.ZipFile(path) as archive:
                names = archive.namelist()
        except zipfile.BadZipFile:
            return False
        return bool(names) and all(name.lower().endswith(".xml") for name in names)
    if path.suffix.lower() != ".xml":
        return False
    with path.open("rb") as stream:
        head = stream.read(4096).replace(b"\0", b"")  # as UTF-16 has
    return b"_MarketDocument" in head or _KEPT.encode() in head


def read_entsoe(path: Path, source: Source, calendar: Calendar, currency: str) -> Reading:
    if path.stat().st_size > LARGEST_BYTES:
        raise InputError(f"{TOO_LARGE}. Ask for a shorter period.")
    documents = roots(path.read_bytes())
    if (span_s := _span_s(documents[0])) is not None:
        documents = list(documents[0]) or documents
    item = item_of(documents[0])
    if item.kind != source.kind:
        raise InputError(f'it holds ENTSO-E\'s {item.words}. Set kind = "{item.kind}".')
    refuse_several_areas(documents)
    values = values_of(documents, item, currency, span_s)
    rows, notes = _rows(values, item), []
    if not values:
        notes.append(Note("doubt", "It has no rows of data."))
    if not all(value.is_final for value in values.values()):
        notes.append(Note("remark", "Some of its prices are not yet final."))
    if item == LOAD_FORECAST:  # a user's own would be there by the cutoff, but this may not be
        due = replace(MARKET, data_cutoff=FORECAST_DUE)
        calendar = replace(calendar, data_cutoff=at) if (at := source.published_at) else due
    unit = f"{currency}/MWh" if item.kind == "prices" else "MW"
    columns = tuple(ColumnUse(name, item.amount, unit) for name in item.columns)
    layout = FileLayout("XML", columns, publisher=f"ENTSO-E's {item.words}")
    return Reading(to_tables(rows, source, calendar), rows.height, notes=notes, layout=layout)


def refuse_several_areas(documents: Sequence[Element]) -> None:
    if len(areas := areas_of(documents)) > 1:
        raise InputError(f"it mixes the areas {', '.join(sorted(areas))[:200]}. Ask for one.")


def _rows(values: Values, item: Item) -> pl.DataFrame:
    """Join the quarter-hours of each published period again. `line` is that of its point."""
    rows: list[dict[str, float | None]] = []
    before = None
    for at_s in sorted({at_s for _, at_s in values}):
        own = {name: values[name, at_s] for name in item.columns if (name, at_s) in values}
        if own != before or rows[-1]["ends_at"] != at_s:
            line = min(value.line for value in own.values())
            rows.append({"starts_at": at_s, "line": line} | {n: v.amount for n, v in own.items()})
        rows[-1]["ends_at"], before = at_s + QUARTER_S, own
    times = ("starts_at", "ends_at")
    schema = dict.fromkeys((*times, "line"), pl.Int64) | dict.fromkeys(item.columns, pl.Float64)
    return pl.DataFrame(rows, schema).with_columns(
        (1_000_000 * pl.col(times)).cast(pl.Datetime("us", "UTC")).name.keep()
    )
