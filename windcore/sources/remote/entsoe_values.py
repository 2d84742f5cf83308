"""Takes the prices or the load out of ENTSO-E's documents."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import pairwise
from xml.etree.ElementTree import Element

from windcore.core.errors import InputError
from windcore.core.timeline import DAY_S
from windcore.sources.remote.entsoe_xml import line_of, text_of

QUARTER_S = 900
ACKNOWLEDGEMENT = "Acknowledgement_MarketDocument"
SEQUENCE = "classificationSequence_AttributeInstanceComponent.position"
_STEPS_S = {"PT15M": 900, "PT30M": 1800, "PT60M": 3600, "PT1H": 3600}
_SIDES = {"A04": ("surplus_eur_mwh",), "A05": ("shortfall_eur_mwh",)}
# Until then, a price in quarter-hours beside an hourly one came from a local auction.
_COUPLED_IN_QUARTERS_S = datetime(2025, 9, 30, 22, tzinfo=UTC).timestamp()
# A reply covers a year at most, though a few points may do so.
_MOST_QUARTERS = 8 * 366 * DAY_S // QUARTER_S


@dataclass(frozen=True)
class Item:
    """One of the things that ENTSO-E publishes."""

    name: str
    words: str
    kind: str
    document_type: str
    process_type: str | None
    amount: str
    columns: tuple[str, ...]


DAY_AHEAD = Item(
    "day-ahead", "day-ahead prices", "prices", "A44", None, "price.amount", ("day_ahead_eur_mwh",)
)
IMBALANCE = Item(
    "imbalance",
    "imbalance prices",
    "prices",
    "A85",
    None,
    "imbalance_Price.amount",
    ("shortfall_eur_mwh", "surplus_eur_mwh"),
)
LOAD = Item("load", "actual load", "demand", "A65", "A16", "quantity", ("demand_kw",))
LOAD_FORECAST = Item(
    "load-forecast", "load forecast", "demand_forecast", "A65", "A01", "quantity", ("demand_kw",)
)
ITEMS = (DAY_AHEAD, IMBALANCE, LOAD, LOAD_FORECAST)


@dataclass(frozen=True)
class Value:
    amount: float
    starts_s: int
    step_s: int
    is_final: bool
    line: int = field(compare=False)
    document: Element = field(compare=False)


# By column and quarter-hour, so that steps of any length can replace each other.
Values = dict[tuple[str, int], Value]


def item_of(document: Element) -> Item:
    if document.tag == ACKNOWLEDGEMENT:
        raise InputError(f"it holds no data, but ENTSO-E's note: {reason_of(document)[:200]}")
    stated = text_of(document, "type"), text_of(document, "process.processType")
    for item in ITEMS:
        if stated[0] == item.document_type and item.process_type in (None, stated[1]):
            return item
    raise InputError(f"it is none of ENTSO-E's {', '.join(item.words for item in ITEMS)}.")


def reason_of(document: Element) -> str:
    return " ".join(text_of(document, "Reason/text").split())


def areas_of(documents: Iterable[Element]) -> set[str]:
    paths = ("area_Domain.mRID", "*/in_Domain.mRID", "*/outBiddingZone_Domain.mRID")
    named = (one for document in documents for path in paths for one in document.iterfind(path))
    return {(one.text or "").strip() for one in named}


def instant_s(text: str) -> int:
    try:
        instant = datetime.fromisoformat(text)
    except ValueError:
        instant = None
    if instant is None or instant.tzinfo is None or instant.timestamp() % QUARTER_S:
        raise InputError(f"{text[:40]!r} is not a quarter-hour like 2025-03-31T22:00Z.")
    return int(instant.timestamp())


def values_of(
    documents: Iterable[Element], item: Item, currency: str, within_s: range | None = None
) -> Values:
    """A later document's value wins, unless it is intermediate and the earlier one final."""
    values: Values = {}
    for document in documents:
        if (found := item_of(document)) != item:
            raise InputError(f"it holds {found.words}, not {item.words}.")
        for key, value in _values_of_one(document, item, currency).items():
            if within_s is not None and key[1] not in within_s:
                continue
            if value.is_final or key not in values or not values[key].is_final:
                values[key] = value
    return values


def _values_of_one(document: Element, item: Item, currency: str) -> Values:
    values: Values = {}
    quarters = 0
    for series in _series(document, item, currency):
        holds = text_of(series, "curveType") == "A03"
        for period in series.iterfind("Period"):
            starts_s = _starts_s(period)
            if (quarters := quarters + len(starts_s) * starts_s.step // QUARTER_S) > _MOST_QUARTERS:
                raise InputError("it covers far more than a year. Ask for a shorter period.")
            for column, value in _points(document, period, item, starts_s, holds=holds):
                for at_s in range(value.starts_s, value.starts_s + value.step_s, QUARTER_S):
                    other = values.setdefault((column, at_s), value)
                    values[column, at_s] = value if other is value else _better(other, value, item)
    return values


def _better(one: Value, other: Value, item: Item) -> Value:
    if one.step_s == other.step_s and one.amount != other.amount:
        raise InputError(f"lines {one.line} and {other.line} give one period two values.")
    is_hourly = item == DAY_AHEAD and one.starts_s < _COUPLED_IN_QUARTERS_S
    return (max if is_hourly else min)(one, other, key=lambda value: value.step_s)


def _series(document: Element, item: Item, currency: str) -> list[Element]:
    """Leave out other auctions than the coupled one, and other currencies than the project's."""
    found = [
        series
        for series in document.iterfind("TimeSeries")
        if text_of(series, SEQUENCE) in ("", "1")
        and text_of(series, "contract_MarketAgreement.type") in ("", "A01")
    ]
    measure, unit = ("price", "MWH") if item.kind == "prices" else ("quantity", "MAW")
    for series in found:
        if (stated := text_of(series, f"{measure}_Measure_Unit.name")) not in ("", unit):
            raise InputError(f"its unit is {stated[:20]!r}, where ENTSO-E's is {unit}.")
        if (curve := text_of(series, "curveType")) not in ("", "A01", "A03"):
            raise InputError(f"its curve type is {curve[:20]!r}. Only A01 and A03 can be read.")
    own = [series for series in found if text_of(series, "currency_Unit.name") in ("", currency)]
    if found and not own:
        other = text_of(found[0], "currency_Unit.name")[:20]
        raise InputError(
            f"its prices are in {other}, not {currency}. Set currency in [market], or deliver "
            "converted prices in a file."
        )
    return own


def _starts_s(period: Element) -> range:
    if (resolution := text_of(period, "resolution")) not in _STEPS_S:
        raise InputError(f"its resolution is {resolution[:20]!r}, not 15, 30 or 60 minutes.")
    start_s, end_s = (instant_s(text_of(period, f"timeInterval/{at}")) for at in ("start", "end"))
    return range(start_s, end_s, _STEPS_S[resolution])


def _points(
    document: Element, period: Element, item: Item, starts_s: range, *, holds: bool
) -> Iterator[tuple[str, Value]]:
    """If it `holds`, a value stands until the next point, and the last until the period's end."""
    is_final = item != IMBALANCE or text_of(document, "docStatus/value") == "A02"
    by_column: dict[str, list[tuple[int, int, float | None]]] = defaultdict(list)
    for point in period.iterfind("Point"):
        side = text_of(point, "imbalance_Price.category")
        for column in _SIDES.get(side, ()) if side else item.columns:
            by_column[column].append(_point(point, item, len(starts_s)))
    for column, points in by_column.items():
        ordered = [*sorted(points), (len(starts_s), 0, None)]
        for (index, line, amount), (following, _, _) in pairwise(ordered):
            end = max(following, index + 1) if holds else index + 1
            if amount is not None:
                for at_s in starts_s[index:end]:
                    yield column, Value(amount, at_s, starts_s.step, is_final, line, document)


def _point(point: Element, item: Item, count: int) -> tuple[int, int, float | None]:
    """Return its index, its line, and its amount in the stored unit."""
    line, text = line_of(point), text_of(point, item.amount)
    try:
        position, amount = int(text_of(point, "position")), float(text or 0)
    except ValueError:
        position, amount = 0, 0
    if not (1 <= position <= count and math.isfinite(amount)):
        raise InputError(f"the point on line {line} is no number, or lies outside its period.")
    if item.kind == "prices":
        return position - 1, line, amount if text else None
    # No area is ever without load, so 0 stands for a missing value.
    return position - 1, line, round(1000 * amount, 6) if amount > 0 else None
