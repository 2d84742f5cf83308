"""Chooses which of a sheet's columns fill which canonical ones, for long and for wide files."""

import re
from collections import defaultdict
from dataclasses import dataclass, field, replace

from windcore.core.errors import InputError, suggestion
from windcore.core.kinds import QUANTILE_COLUMNS, READABLE_KINDS, TIME_COLUMNS
from windcore.settings.model import Source
from windcore.sources.reading import Note
from windcore.sources.table import headers
from windcore.sources.table.event_columns import EVENT_HEADERS, is_event_header, is_flag
from windcore.sources.table.headers import Match, match, same_text, unit_in
from windcore.sources.table.numbers import tidy
from windcore.sources.table.sheet import HOURS_ACROSS, Sheet
from windcore.sources.table.synonyms import NOT_THE_MEAN
from windcore.sources.table.units import find_unit, is_any_unit, units_of

_WIND = ("wind_speed_ms", "u_ms", "v_ms")
_MAX_HEIGHT_M = 400  # above this, a number in a header is a pressure level
_HEADERS_SHOWN = 15


class WrongKind(InputError):
    """The table lacks what its kind needs, so it may be some other table."""


@dataclass(frozen=True)
class Pick:
    position: int
    match: Match
    # Named in the settings, not recognised.
    by_user: bool = False


@dataclass
class Series:
    """The columns of one turbine or one height in a wide file, or of all in a long one."""

    picks: dict[str, Pick] = field(default_factory=dict)
    constants: dict[str, str | float] = field(default_factory=dict)


def missing_column(sheet: Sheet, name: str) -> WrongKind:
    if not sheet.headers:
        return WrongKind('it has no header row. List its columns with header = ["...", "..."].')
    shown = ", ".join(map(repr, sheet.headers[:_HEADERS_SHOWN]))
    shown += "..." if len(sheet.headers) > _HEADERS_SHOWN else ""
    return WrongKind(
        f"it has no column for {name}. It has {shown}. Name the right one with "
        f'columns = {{ {name} = "..." }} in its [[source]].'
    )


def position_of(sheet: Sheet, header: str, setting: str) -> int:
    exact = [n for n, text in enumerate(sheet.headers) if text == header]
    found = exact or [n for n, text in enumerate(sheet.headers) if same_text(text, header)]
    if not found:
        hint = suggestion(header, sheet.headers[:200] or ["(it has no header)"])
        raise WrongKind(f"it has no column {header!r}, which {setting} names. {hint}")
    return found[0]


def candidates(sheet: Sheet, name: str, kind: str) -> list[Pick]:
    """Return the columns that could be this canonical one, best first."""
    if name in EVENT_HEADERS:
        # What a status log calls an id is mostly the code of a kind of event.
        texts = [] if (kind, name) == ("status", "id") else sheet.names
        fitting = [n for n, text in enumerate(texts) if is_event_header(text, name, kind)]
        if name == "fault":  # and not a fault's code or text
            fitting = [n for n in fitting if is_flag(sheet.column(n))]
        named = [Pick(n, Match(int(len(texts[n]) <= 2))) for n in fitting]
        return sorted(named, key=lambda pick: pick.match.rank)  # "Order ID" before a bare "ID"
    picks = []
    for position, header in enumerate(sheet.names):
        under = sheet.under[position] if sheet.under else []
        if any(re.fullmatch(NOT_THE_MEAN, text.lower()) for text in under):
            continue
        if (found := match(header, name, kind)) and not (
            units_of(name) and headers.foreign_unit(header, name) and found.rank > 0
        ):
            picks.append(Pick(position, found))
    if name == "irradiance_w_m2":  # in joules it is a sum over an unknown time, and is left unused
        picks = [pick for pick in picks if pick.match.unit or not pick.match.aside]
    return sorted(picks, key=lambda pick: pick.match.rank)


def choose_series(sheet: Sheet, source: Source, notes: list[Note]) -> list[Series]:
    """Choose every column but the times."""
    kind = source.kind
    names = [name for name in READABLE_KINDS[kind].columns if name not in TIME_COLUMNS]
    if kind == "trades" and not has_fills(sheet, source):
        names = ["bought_mwh"]
    patterns = {n: h for n, h in source.columns.items() if isinstance(h, str) and "{turbine}" in h}
    options = {name: _options(sheet, source, name) for name in names if name not in patterns}
    claimed = {picks[0].position for picks in options.values() if picks and picks[0].by_user}
    options = {
        name: [pick for pick in picks if pick.by_user or pick.position not in claimed]
        for name, picks in options.items()
    }
    if sheet.format.endswith(HOURS_ACROSS) and sheet.headers[-1] == "Value" and not claimed:
        main = "day_ahead_eur_mwh" if kind == "prices" else READABLE_KINDS[kind].required[-1]
        options[main] = [Pick(len(sheet.headers) - 1, Match(1))]
    if kind in ("mast", "weather") and not options["height_m"]:
        all_series = _by_height(sheet, options, notes)
    else:
        shared = {
            name: _best(sheet, name, picks, notes) for name, picks in options.items() if picks
        }
        all_series = [Series(shared)]
        if kind == "scada" and "turbine" not in shared and "power_kw" not in shared:
            all_series = _by_turbine(sheet, names, patterns, shared, source.parts) or all_series
    for series in all_series:
        _require(sheet, source, series)
        series.picks = {n: _with_unit(sheet, n, pick) for n, pick in series.picks.items()}
        _share_unit(series.picks)
    return all_series


def has_fills(sheet: Sheet, source: Source) -> bool:
    """Tell trades that have ids."""
    ids = _options(sheet, source, "id") if source.kind == "trades" else []
    return bool(ids and tidy(sheet.column(ids[0].position)).count())


def _options(sheet: Sheet, source: Source, name: str) -> list[Pick]:
    named = source.columns.get(name)
    if named is None:
        return candidates(sheet, name, source.kind)
    picks = []
    for header in filter(None, [named] if isinstance(named, str) else named):  # "" leaves it out
        position = position_of(sheet, header, f"columns.{name}")
        header = sheet.names[position]
        known = None if name in EVENT_HEADERS else match(header, name, source.kind)
        found = known or Match(0, unit_in(header, name))
        picks.append(Pick(position, replace(found, rank=0, aside=""), by_user=True))
    return picks


def _best(sheet: Sheet, name: str, picks: list[Pick], notes: list[Note]) -> Pick:
    best = picks[0]
    for rival in picks[1:]:
        if rival.match.rank != best.match.rank or rival.match.height_m != best.match.height_m:
            continue
        if sheet.column(rival.position).equals(sheet.column(best.position)):
            continue
        first, second = sheet.headers[best.position], sheet.headers[rival.position]
        if same_text(first, second) and units_of(name):
            raise InputError(f"it has two columns named {first!r}. Rename or remove one.")
        doubt = f"{first!r} was taken for {name}, not {second!r}. To change that, set columns."
        notes.append(Note("doubt", doubt, name))
    return best


def _by_height(sheet: Sheet, options: dict[str, list[Pick]], notes: list[Note]) -> list[Series]:
    """Make a series for each height that the headers name. Other sensors join the nearest."""
    stated = {pick.match.height_m for name in _WIND for pick in options.get(name, [])}
    heights_m = sorted(height for height in stated if height and height <= _MAX_HEIGHT_M)
    all_series = []
    for height_m in heights_m or [0.0]:
        series = Series(constants={"height_m": height_m} if height_m else {})
        for name, picks in options.items():
            if name in _WIND and height_m:
                picks = [pick for pick in picks if pick.match.height_m == height_m]
            elif name == "wind_direction_deg" and height_m:
                picks = sorted(picks, key=lambda p: abs((p.match.height_m or 0) - (height_m or 0)))
            elif name not in _WIND:
                picks = [pick for pick in picks if (pick.match.height_m or 0) <= _MAX_HEIGHT_M]
            if picks:
                series.picks[name] = _best(sheet, name, picks, notes)
        all_series.append(series)
    return all_series


def _by_turbine(
    sheet: Sheet,
    names: list[str],
    patterns: dict[str, str],
    shared: dict[str, Pick],
    in_parts: bool,
) -> list[Series]:
    """Make a series for each turbine that has columns of its own."""
    found: dict[str, dict[str, Pick]] = defaultdict(dict)
    signals = [name for name in names if name not in ("turbine", "fault", *patterns)]
    for position, header in enumerate(sheet.names):
        given = sheet.headers[position]
        for name, pattern in patterns.items():
            wanted = re.escape(pattern).replace(r"\{turbine\}", "(.+)")
            # Some exports number each header.
            if named := re.fullmatch(rf"{wanted}(?: ?\(\d+\))?", given, re.IGNORECASE):
                found[named[1]][name] = Pick(position, Match(0, unit_in(header, name)), True)
        for label, signal in headers.label_splits(header):
            for name in signals:
                if fit := match(signal, name, "scada"):
                    known = found[label].get(name)
                    if known is None or fit.rank < known.match.rank:
                        found[label][name] = Pick(position, fit)
    all_series, taken = [], set()
    # A turbine called "WTG 1" also reads as one called "1": the longer name has it.
    for label in sorted(found, key=len, reverse=True):
        own = found[label]
        has_wind = "wind_speed_ms" in own or ("wind_speed_ms" in shared and re.search(r"\d", label))
        main = own.get("power_kw") or (next(iter(own.values())) if in_parts else None)
        is_whole = has_wind or (in_parts and re.search(r"\d", label))
        if main and is_whole and main.position not in taken:
            taken.add(main.position)
            all_series.append((main.position, Series(shared | own, {"turbine": label})))
    return [series for _, series in sorted(all_series, key=lambda pair: pair[0])]


def _require(sheet: Sheet, source: Source, series: Series) -> None:
    have, kind = series.picks.keys(), source.kind
    found_elsewhere = (*TIME_COLUMNS, "turbine", "height_m")
    needed = [name for name in READABLE_KINDS[kind].required if name not in found_elsewhere]
    if kind == "weather" and not {"u_ms", "v_ms"} <= have:
        needed.append("wind_speed_ms")
    if kind == "prices" and not have:
        needed.append("day_ahead_eur_mwh")
    if "p50_kw" in have:  # a vendor's median can stand for its mean
        needed.remove("power_kw")
    for name in needed:
        if name in have or (kind == "scada" and source.parts and have - {"turbine"}):
            continue
        error = missing_column(sheet, name)
        if kind == "scada" and have - {"turbine"}:
            raise WrongKind(f"{error} If it is in another file, set parts = true.")
        raise error


def _share_unit(picks: dict[str, Pick]) -> None:
    """Quantiles that state no unit are in that of the power beside them."""
    main = picks.get("power_kw") or picks.get("p50_kw")
    for name in picks.keys() & set(QUANTILE_COLUMNS):
        if main and picks[name].match.unit is None:
            shared = replace(picks[name].match, unit=main.match.unit)
            picks[name] = replace(picks[name], match=shared)


def _with_unit(sheet: Sheet, name: str, pick: Pick) -> Pick:
    """Take the unit from a row under the header. One that is not understood becomes an aside."""
    under = sheet.under[pick.position] if sheet.under else []
    if not under or not units_of(name):
        return pick
    unit = next(filter(None, (find_unit(name, text) for text in under)), None)
    if unit is None:
        foreign = next((text for text in under if is_any_unit(text)), "")
        return replace(pick, match=replace(pick.match, aside=pick.match.aside or foreign))
    if pick.match.unit not in (None, unit):
        raise InputError(
            f"{sheet.headers[pick.position]!r} has {unit.name} under it, which its name "
            "contradicts. Rename the column, or mend the unit row."
        )
    return replace(pick, match=replace(pick.match, unit=unit))
