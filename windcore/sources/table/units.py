"""Units as files spell them, and their conversion to the canonical ones."""

import math
import re
import unicodedata
from dataclasses import dataclass, replace
from typing import Literal


@dataclass(frozen=True)
class FileUnit:
    name: str
    # A pattern on the unit as `squash` leaves it.
    spellings: str
    factor: float = 1.0
    offset: float = 0.0
    # What else the value must be multiplied by.
    times: Literal["", "per_hour", "hours", "capacity"] = ""
    # Of a price whose unit names one.
    currency: str = ""


_PER_MWH = "(per)?mwh"
_DOLLARS = ("USD", "AUD", "CAD", "NZD")
_OTHER_CURRENCIES = ("GBP", *_DOLLARS, "CHF", "DKK", "SEK", "NOK", "PLN", "CZK", "HUF", "RON")
_POWER = (
    FileUnit("kW", "kw|kilowatts?"),
    FileUnit("MW", "mw|megawatts?", 1e3),
    FileUnit("GW", "gw", 1e6),
    FileUnit("W", "w|watts?", 1e-3),
    FileUnit("kWh", "kwh", times="per_hour"),
    FileUnit("MWh", "mwh", 1e3, times="per_hour"),
    FileUnit("Wh", "wh", 1e-3, times="per_hour"),
    FileUnit("pu", "pu|perunit|share", times="capacity"),
    FileUnit("%", "pct|percent", 0.01, times="capacity"),
)
# By the ending of a canonical column's name. The first of each is the canonical unit.
UNITS: dict[str, tuple[FileUnit, ...]] = {
    "kw": _POWER,
    "eur_mwh": (
        FileUnit("EUR/MWh", f"(eur|euros?)({_PER_MWH})?", currency="EUR"),
        FileUnit("EUR/kWh", "(eur|euros?)(per)?kwh", 1e3, currency="EUR"),
        FileUnit("ct/kWh", "(ct?|cents?|ceur)(per)?kwh", 10),
        FileUnit("currency/MWh", f"currency{_PER_MWH}"),
        *(
            FileUnit(f"{code}/MWh", code.lower() + _PER_MWH, currency=code)
            for code in _OTHER_CURRENCIES
        ),
    ),
    "mwh": (
        FileUnit("MWh", "mwh"),
        FileUnit("kWh", "kwh", 1e-3),
        FileUnit("MW", "mw", times="hours"),
        FileUnit("kW", "kw", 1e-3, times="hours"),
    ),
    "ms": (
        FileUnit("m/s", "ms1?|mps|msec|met(er|re)s?(per)?second"),
        FileUnit("km/h", "kmh1?|kph|kmph|kmhr", 1 / 3.6),
        FileUnit("knots", "kn|kts?|knots?|knoten|noeuds|nudos", 1852 / 3600),
        FileUnit("mph", "mph", 0.44704),
    ),
    "c": (
        FileUnit("°C", "(deg(rees?)?|grad|o)?(c|celsius|celcius)|deg"),
        FileUnit("K", "k|kelvin", offset=-273.15),
        FileUnit("°F", "(deg(rees?)?|o)?(f|fahrenheit)", 5 / 9, -160 / 9),
    ),
    "pa": (
        FileUnit("Pa", "pa|pascals?"),
        FileUnit("hPa", "hpa|mbar?|mb|millibars?", 100),
        FileUnit("kPa", "kpa", 1e3),
        FileUnit("bar", "bar", 1e5),
    ),
    "w_m2": (FileUnit("W/m²", "w(atts?)?(per)?m2"), FileUnit("kW/m²", "kw(per)?m2", 1e3)),
    "deg": (
        FileUnit("°", "deg(rees?|res?)?|grad(os)?|o"),
        FileUnit("rad", "rad(ians?)?", 180 / math.pi),
    ),
    "rpm": (FileUnit("rpm", "rpm|1min|min1|umin|trmin"), FileUnit("rad/s", "rads", 30 / math.pi)),
    "m": (FileUnit("m", "m|met(er|re)s?"), FileUnit("ft", "ft|feet", 0.3048)),
    "hours": (FileUnit("h", "h|hrs?|hours?"), FileUnit("min", "min(utes?)?", 1 / 60)),
}
_SIGNS = str.maketrans(
    {"°": "deg", "%": "pct", "€": "eur", "£": "gbp", "$": "usd", "ß": "ss", "œ": "oe"}
)


def squash(text: str) -> str:
    """Reduce text to lower-case letters and digits, so that spelling and spacing do not matter."""
    plain = unicodedata.normalize("NFKD", text.lower().translate(_SIGNS))
    return re.sub(r"[^a-z0-9]", "", plain)


def is_currency(text: str, code: str) -> bool:
    """Tell whether text names this currency. A dollar sign stands for any dollar."""
    return squash(text).startswith(code.lower()) or (code in _DOLLARS and "$" in text)


def units_of(column: str) -> tuple[FileUnit, ...]:
    return next((units for end, units in UNITS.items() if column.endswith(f"_{end}")), ())


def find_unit(column: str, text: str) -> FileUnit | None:
    squashed = squash(text)
    return next((u for u in units_of(column) if re.fullmatch(u.spellings, squashed)), None)


def find_set_unit(column: str, text: str) -> FileUnit | None:
    """Find a unit as `units` gives it: a minus before a power or an energy turns its sign."""
    unit = find_unit(column, text)
    if unit is None or not text.lstrip().startswith(("-", "−")):
        return unit
    if units_of(column) not in (UNITS["kw"], UNITS["mwh"]):
        return None
    return replace(unit, name=f"-{unit.name}", factor=-unit.factor)


def is_any_unit(text: str) -> bool:
    return any(find_unit(f"_{ending}", text) for ending in UNITS)
