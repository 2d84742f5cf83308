"""The purchase as a table, laid out as an exchange's upload asks."""

import csv
import io
from collections.abc import Iterator
from datetime import datetime
from zoneinfo import ZoneInfo

from windcore.core.calendar import Calendar
from windcore.core.text import as_spreadsheet_text
from windcore.settings.exports import Export
from windcore.store.current_purchase import CurrentPurchase, Period


class _Instant:
    """In a template it is ISO 8601, unless it is given a format."""

    def __init__(self, instant: datetime, zone: ZoneInfo) -> None:
        self._local = instant.astimezone(zone)

    def __format__(self, form: str) -> str:
        return self._local.strftime(form) if form else self._local.isoformat()


def exchange_csv(export: Export, purchase: CurrentPurchase, calendar: Calendar) -> bytes:
    text = io.StringIO()
    ending = "\r\n" if export.line_ending == "crlf" else "\n"
    writer = csv.writer(text, delimiter=export.delimiter, lineterminator=ending)
    if export.header:
        writer.writerow(map(as_spreadsheet_text, export.columns))
    # The templates are guarded, not the cells: a sale's minus sign is no formula.
    templates = [as_spreadsheet_text(template) for template in export.columns.values()]
    for fields in _rows(export, purchase, calendar):
        writer.writerow(template.format(**fields) for template in templates)
    return text.getvalue().encode()


def _rows(
    export: Export, purchase: CurrentPurchase, calendar: Calendar
) -> Iterator[dict[str, object]]:
    zone = ZoneInfo(export.timezone or calendar.timezone)
    # Of the purchase, which may be older than the settings.
    period_minutes = round(60 * purchase.periods[0].hours)
    starts = [period.starts_at.astimezone(calendar.zone) for period in purchase.periods]
    by_clock = [(60 * start.hour + start.minute) // period_minutes for start in starts]
    for place, (period, slot) in enumerate(zip(purchase.periods, by_clock, strict=True)):
        yield {
            "day": purchase.day,
            "revision": purchase.revision,
            "start": _Instant(period.starts_at, zone),
            "end": _Instant(period.ends_at, zone),
            "period": export.first_period + (slot if export.numbering == "clock" else place),
            "repeat": "AB"[starts[place].fold] if by_clock.count(slot) > 1 else "",
            **_volumes(export, period),
        }


def _volumes(export: Export, period: Period) -> dict[str, str]:
    per_mwh = 1000 if export.unit.startswith("k") else 1
    scale = per_mwh if export.unit.endswith("h") else per_mwh / period.hours
    sign, buy_mwh = 1 if export.positive == "buy" else -1, period.buy_mwh or 0
    volumes_mwh = {
        "volume": sign * buy_mwh,
        "quantity": abs(buy_mwh),
        "buy": max(buy_mwh, 0),
        "sell": max(-buy_mwh, 0),
        "contracted": sign * period.contracted_mwh,
        "total": sign * (buy_mwh + period.contracted_mwh),
    }
    cells = {
        name: f"{scale * mwh:z.{export.decimals}f}".replace(".", export.decimal)
        for name, mwh in volumes_mwh.items()
    }
    return cells | {"side": as_spreadsheet_text(export.sides[buy_mwh < 0])}
