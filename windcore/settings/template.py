"""Writes a commented windcore.toml from what is known about a farm."""

import json
import math
import re
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from windcore.core.kinds import KINDS
from windcore.core.text import printable
from windcore.physics.design import typical_diameter_m

_EXAMPLE_KW = 2000
_MARKET = """
# [market]                           # the values shown are the defaults
# issue_time = "09:00"               # when the purchase is due
# data_cutoff = "08:30"              # when the morning starts, and the clock of a backtest
# period_minutes = 15                # or 30, 60
# currency = "EUR"                   # of all prices; nothing is converted

[purchase]
# lot_mw = 0.1                       # the exchange's smallest step
# shortfall_cost_eur_mwh = 20        # what being short costs over the day-ahead price, and
# surplus_cost_eur_mwh = 10          # being long. Give both, or past prices are used
# min_mw = 0                         # forbids selling; there are also max_mw and max_ramp_mw

[demand]                             # used if there is a demand source
# country = "FR"                     # for public holidays; default: the time zone's country
# subdivision = "57"

[retention]                          # what is older is deleted; never a purchase or a statement
reports_days = 90                    # out/report_DAY.html, of 5 MB each
logs_days = 90
prefect_days = 30                    # this project's runs in Prefect

# [schedule], [alerts], [compute] and [[export]]: see docs/reference/settings.md.
"""
_SOURCE_KEYS = f"""
# A [[source]] may also say:
# timezone = "UTC"                   # of stamps that carry no offset; default: the project's
# stamp = "end"                      # of the interval; default "start"
# columns = {{ power_kw = "P_avg" }}   # a header that is not recognised
# units = {{ power_kw = "MW" }}
# `windcore inspect FILE` shows how a file is read. The kinds of source are:
# {", ".join(name for name, kind in KINDS.items() if kind.per_farm)} for a farm;
# {", ".join(name for name, kind in KINDS.items() if not kind.per_farm)} have no farm."""
_COMMENTS = {
    "reanalysis": "GUESS: it has no issue times, so it shows no forecast skill",
}


@dataclass
class Draft:
    """What goes into new settings. A peak of None is a power that the files do not show."""

    farm_id: str
    timezone: str | None
    farm_keys: Mapping[str, object] = field(default_factory=dict)
    turbine_peaks_kw: dict[str, float | None] = field(default_factory=dict)
    meter_peak_kw: float | None = None
    sources: list[dict[str, object]] = field(default_factory=list)
    kind_is_given: bool = False
    # What was assumed in reading each source's files, by its path.
    guesses: dict[str, list[str]] = field(default_factory=dict)


def rating_kw(peak_kw: float) -> float:
    """Round a peak to the nearest likely nameplate: 2,047 kW to 2,050, and 848 to 850."""
    step_kw = 10.0 ** math.floor(math.log10(peak_kw) - 1)
    if peak_kw / step_kw < 50:
        step_kw /= 2
    return round(round(peak_kw / step_kw) * step_kw, 6)


def settings_text(draft: Draft) -> str:
    zone_comment = "of the market day, and of stamps that carry no offset"
    guess = "" if draft.timezone else "GUESS: "
    lines = [
        "# windcore's settings. Check each line marked GUESS.",
        "",
        _line("timezone", draft.timezone or "UTC", guess + zone_comment),
        _MARKET,
        *_farm(draft),
        *_turbines(draft.turbine_peaks_kw),
    ]
    for source in draft.sources:
        farm = {"farm": draft.farm_id} if KINDS[str(source["kind"])].per_farm else {}
        keys = {"kind": source["kind"], **farm, **source}
        guesses = draft.guesses.get(str(source["path"]), [])
        comments = _COMMENTS | ({} if draft.kind_is_given else {"kind": "GUESS: from its headers"})
        lines += ["", "[[source]]"]
        lines += [_line(key, value, comments.get(key, "")) for key, value in keys.items()]
        for guess in guesses:
            lines += textwrap.wrap(
                printable(guess), 98, initial_indent="# GUESS: ", subsequent_indent="#   "
            )
    return "\n".join([*lines, _SOURCE_KEYS, ""])


def _farm(draft: Draft) -> Iterator[str]:
    yield "[[farm]]"
    yield _line("id", draft.farm_id, "its name in sources and views")
    yield from (_line(key, value) for key, value in draft.farm_keys.items())
    if not draft.turbine_peaks_kw and "capacity_kw" not in draft.farm_keys:
        if draft.meter_peak_kw:
            yield _line("capacity_kw", rating_kw(draft.meter_peak_kw), "GUESS: the meter's peak")
        else:
            yield _line("capacity_kw", _EXAMPLE_KW, "GUESS: an example, as no file shows it")
    yield _line("hub_height_m", 100, "GUESS: a usual height. A turbine may give its own")
    for key, example, comment in (
        ("latitude", 48.452, "needed for weather from a service or a grid"),
        ("longitude", 5.588, ""),
        ("elevation_m", 411, "gives air density where pressure is unknown"),
        ("export_limit_kw", 8000, "caps the forecast"),
    ):
        if key not in draft.farm_keys:
            yield _line(key, example, comment, prefix="# ")


def _turbines(peaks_kw: Mapping[str, float | None]) -> Iterator[str]:
    known_kw = sorted(peak_kw for peak_kw in peaks_kw.values() if peak_kw)
    usual_kw = known_kw[len(known_kw) // 2] if known_kw else _EXAMPLE_KW
    for name, peak_kw in peaks_kw.items():
        # Peaks this close are those of one type of turbine.
        differs = peak_kw and abs(peak_kw / usual_kw - 1) > 0.03
        rated_kw = rating_kw(peak_kw if peak_kw and differs else usual_kw)
        basis = "its peak power; too low if the data has no strong wind"
        yield ""
        yield "[[farm.turbine]]"
        yield _line("id", name, "as the SCADA names it")
        yield _line("rated_kw", rated_kw, f"GUESS: {basis if peak_kw else 'no file shows it'}")
        diameter_m = max(round(typical_diameter_m(rated_kw)), 1)
        yield _line("rotor_diameter_m", min(diameter_m, 400), "GUESS: typical of that rating")


def _line(key: str, value: object, comment: str = "", prefix: str = "") -> str:
    setting = f"{prefix}{key} = {_toml(value)}"
    return f"{setting:<36} # {comment}" if comment else setting


def _toml(value: object) -> str:
    match value:
        case dict():
            pairs = (f"{_key(key)} = {_toml(item)}" for key, item in value.items())
            return f"{{ {', '.join(pairs)} }}"
        case list():
            return f"[{', '.join(map(_toml, value))}]"
        case float() if value.is_integer():
            return str(int(value))
    # JSON's strings are TOML's, but for the one control character that JSON leaves bare.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _toml(name)
