"""Tells a file's kind from its headers."""

import re
from pathlib import Path

from windcore.core.errors import InputError
from windcore.core.kinds import CONTRACTS, POWER_FORECAST
from windcore.settings.model import Source
from windcore.sources.read import GRIDS, about
from windcore.sources.table.columns import WrongKind, choose_series, has_fills
from windcore.sources.table.container import open_sheets
from windcore.sources.table.layout import prepared
from windcore.sources.table.sheet import HOURS_ACROSS, Sheet
from windcore.sources.table.times import find_times

# Most telling first: a SCADA file would also pass for a meter's or a mast's.
_KINDS_TO_TRY = (
    *("scada", "orders", CONTRACTS, "status", "weather", "mast", "prices"),
    *("demand", "demand_forecast", "trades", POWER_FORECAST, "meter", "generation", "outages"),
)
_OUTAGE_WORDS = (
    r"(?i)outage|down ?time|unavailab|maintenance|stops|indispo|arr[eê]t|ausf[aä]ll|parada"
)


def guess_kind(path: Path, source: Source | None = None) -> str:
    """Tell a file's kind from its headers. Raises InputError when they do not show it."""
    if path.suffix.lower() in (".json", *GRIDS):
        return "weather"
    with about(path):
        source = source or Source(kind="scada", path=path.name)
        headers: list[str] = []
        for sheet in open_sheets(path, source):
            headers = headers or sheet.headers
            try:
                if kind := prepared(sheet, source)[2].kind:
                    return kind
            except WrongKind:
                continue
            for kind in _KINDS_TO_TRY:
                if _passes_for(sheet, source.model_copy(update={"kind": kind})):
                    return kind
        shown = f"its headers ({', '.join(headers[:12])})" if headers else "a file with no header"
        raise InputError(f"its kind cannot be told from {shown}. Name it with --kind.")


def _passes_for(sheet: Sheet, source: Source) -> bool:
    try:
        sheet, source, _ = prepared(sheet, source)
        picks = choose_series(sheet, source, [])[0].picks
        times = find_times(sheet, source)
    except WrongKind:
        return False
    if sheet.format.endswith(HOURS_ACROSS) and sheet.headers[-1] == "Value":
        return False
    if source.kind == "outages":  # any table of intervals has a start and an end
        has_only_times = len(sheet.headers) == sum(len(each.positions) for each in times.values())
        is_named = re.search(_OUTAGE_WORDS, " ".join((sheet.name * has_only_times, *sheet.headers)))
        return bool(is_named or {"turbine", "reason", "available_kw"} & set(picks))
    if source.kind == CONTRACTS:  # a meter's intervals may have a start and an end too
        is_named = re.search("(?i)contra[ct]|vertrag", " ".join((sheet.name, *sheet.headers)))
        return bool(is_named or "profile" in picks or {"id", "price_eur_mwh"} <= set(picks))
    if source.kind == "prices":  # fills have a price too
        as_trades = source.model_copy(update={"kind": "trades"})
        return not (has_fills(sheet, as_trades) and _passes_for(sheet, as_trades))
    if source.kind == "weather":
        return bool({"issued_at", "lead_hours", "u_ms", "model"} & {*picks, *times})
    if source.kind == POWER_FORECAST:
        return "issued_at" in times or "p50_kw" in picks
    if source.kind == "status":
        return "reason" in picks and "available_kw" not in picks
    if source.kind == "mast":  # a turbine's file without its wind or power is not a mast's
        return not _passes_for(sheet, source.model_copy(update={"kind": "meter"}))
    return True
