"""What the columns that were left out say about how the others were read."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain

import polars as pl

from windcore.core.kinds import CONTRACTS, POWER_FORECAST
from windcore.core.text import quoted
from windcore.settings.model import Source
from windcore.sources.reading import Note
from windcore.sources.table.numbers import tidy
from windcore.sources.table.sheet import LINE, Sheet
from windcore.sources.table.stamps import shows
from windcore.sources.table.units import is_currency, squash

_ROW_KEYS = (
    "starts_at",
    "time",
    "issued_at",
    "lead_hours",
    "available_at",
    "turbine",
    "height_m",
    "model",
    "id",
)
_NOT_VALUES = (*_ROW_KEYS, "ends_at", "row", LINE)
_MOST_SERIES, _SHOWN = 1000, 6
_CURRENCY = "currency(code|unit)?|ccy|devise|wahrung|moneda|valuta"
_BUYS, _SELLS = "b|buy|bought|purchase|kauf|achat|compra", "s|sell|sold|sale|verkauf|vente|venta"


def _key(header: str) -> str:
    return header if re.fullmatch(r"[A-Za-z0-9_-]+", header) else quoted(header)


def _listed(values: Sequence[str]) -> str:
    return ", ".join(map(repr, values[:_SHOWN])) + (" ..." if len(values) > _SHOWN else "")


def _repeated(hashes: pl.Series) -> pl.Series:
    """Several times quicker than `is_duplicated`, where few are."""
    ordered = hashes.sort()
    return hashes.is_in(ordered.filter(ordered == ordered.shift()).implode())


def several_series(
    sheet: Sheet, source: Source, rows: pl.DataFrame, unused: Sequence[int]
) -> str | None:
    """Name a column that tells apart rows with the same time. `row` is each one's in the sheet."""
    keys = [name for name in _ROW_KEYS if name in rows.columns]
    if not unused or not (repeated := _repeated(rows.select(keys).hash_rows())).any():
        return None
    values = [name for name in rows.columns if name not in _NOT_VALUES]
    texts = {
        str(n): tidy(sheet.column(n).gather(rows["row"].filter(repeated))) for n in unused[:50]
    }
    clashes = rows.filter(repeated).select(
        key=pl.struct(keys).hash(), value=pl.struct(values).hash(), **texts
    )
    clashes = clashes.filter(pl.col("value").n_unique().over("key") > 1)
    if (stamps := clashes["key"].n_unique()) < 2:
        return None

    def recurs(column: str) -> bool:
        return clashes[column].n_unique() <= min(_MOST_SERIES, clashes.height / 2)

    def splits(column: str) -> bool:
        left = clashes.filter(pl.col("value").n_unique().over("key", column) > 1)
        is_label = recurs(column) or shows(clashes[column])[0]
        return is_label and left["key"].n_unique() <= stamps / 10

    def helps(column: str) -> bool:
        """Two columns may do it together, as a region and a provider do."""
        return recurs(column) and clashes.n_unique(["key", column]) >= 1.9 * stamps

    labels = [c for c in texts if not clashes[c].str.contains(r"^[-+]?\d*[.,]\d*[1-9]").any()]
    labels.sort(key=lambda column: clashes[column].n_unique())
    found = next(chain(filter(splits, labels), filter(helps, labels)), "")
    if not found or not sheet.headers[int(found)]:
        return None
    header = sheet.headers[int(found)]
    names = clashes[found].drop_nulls().unique(maintain_order=True).to_list()
    mend = _mend(source, header, names, clashes[found], rows)
    return (
        f"{stamps:,} of its times come more than once with other values, and column {header!r} "
        f"tells them apart ({_listed(names)}). {mend} in its [[source]]."
    )


def _mend(
    source: Source, header: str, names: list[str], cells: pl.Series, rows: pl.DataFrame
) -> str:
    one = f"where = {{ {_key(header)} = {quoted(names[0])} }}"
    if all(shows(cells)):
        when = "issued_at" if source.kind in ("weather", POWER_FORECAST) else "available_at"
        return f"If it says when each became known, set columns = {{ {when} = {quoted(header)} }}"
    columns = {"scada": "turbine", "weather": "model", POWER_FORECAST: "model", "mast": "height_m"}
    column = columns.get(source.kind)
    if column and (column not in rows.columns or rows[column].n_unique() == 1):
        return f"Set columns = {{ {column} = {quoted(header)} }} if it is that, or else {one}"
    return f"Choose one with {one}"


def other_currency(
    sheet: Sheet, unused: Sequence[int], kept: pl.Series, currency: str
) -> Iterator[Note]:
    for position in unused:
        if re.fullmatch(_CURRENCY, squash(sheet.headers[position])):
            names = tidy(sheet.column(position).filter(kept)).drop_nulls().unique().sort()
            if others := [name for name in names if not is_currency(name, currency)]:
                doubt = (
                    f"Column {sheet.headers[position]!r} says that its prices are in "
                    f"{_listed(others)}. They are taken as {currency}, and were not converted. "
                    "Convert them, or set currency in [market]."
                )
                yield Note("doubt", doubt)


def unsigned_sales(
    sheet: Sheet, source: Source, rows: pl.DataFrame, unused: Sequence[int]
) -> str | None:
    """Name a column that says "sell" beside a volume above zero, which would count as bought."""
    volume, unit = ("power_kw", "MW") if source.kind == CONTRACTS else ("bought_mwh", "MWh")
    for position in unused:
        header, cells = sheet.headers[position], tidy(sheet.column(position).gather(rows["row"]))
        is_side = cells.str.contains(f"(?i)^({_BUYS}|{_SELLS})$").all()
        wrong = cells.str.contains(f"(?i)^({_SELLS})$") & (rows[volume] > 0)
        if is_side and wrong.any():
            word = cells.filter(wrong)[0]
            return (
                f"column {header!r} says {word!r} on line {rows['line'].filter(wrong)[0]}, whose "
                "volume is above zero and would count as bought. Write sales below zero, or give "
                f"each side its own [[source]]: this one with where = {{ {_key(header)} = "
                f"{quoted(word)} }} and a minus in its unit, as in "
                f'units = {{ {volume} = "-{unit}" }}.'
            )
    return None
