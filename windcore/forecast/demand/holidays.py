"""A country's public holidays, and what they make of each day."""

from dataclasses import dataclass
from datetime import date
from functools import cache
from importlib.resources import files

import holidays
import numpy as np

from windcore.core.arrays import Mask
from windcore.core.calendar import DAY, days_between
from windcore.core.errors import InputError, suggestion


@dataclass(frozen=True)
class DaysOff:
    holiday: Mask
    weekend: Mask
    # A working day between two days off, which many take off too.
    bridge: Mask
    year_end: Mask

    @property
    def unusual(self) -> Mask:
        """Mark holidays and their like, which are harder to forecast."""
        return self.holiday | self.bridge | self.year_end | np.roll(self.holiday & ~self.weekend, 1)


@dataclass(frozen=True)
class Region:
    """Where the customers live. Without a country there are weekends but no holidays."""

    country: str | None = None
    subdivision: str | None = None

    def days_off(self, first: date, last: date) -> DaysOff:
        days = days_between(first - DAY, last + DAY)
        holiday = np.array([day in _year(self, day.year)[0] for day in days])
        weekend = np.array([day.weekday() in _year(self, day.year)[1] for day in days])
        off = holiday | weekend
        bridge = off[:-2] & ~off[1:-1] & off[2:]
        year_end = np.array([not (1, 2) < (day.month, day.day) < (12, 24) for day in days])
        return DaysOff(holiday[1:-1], weekend[1:-1], bridge, year_end[1:-1])


@cache
def region_of(timezone: str, country: str | None, subdivision: str | None) -> Region:
    """Check the `[demand]` keys. The country defaults to that of the time zone."""
    code = country.upper() if country else _zone_countries().get(timezone)
    if code is None or not (code.isupper() and len(code) <= 3 and hasattr(holidays, code)):
        if country:
            codes = {entry[0]: entry[1] for entry in holidays.registry.COUNTRIES.values()}
            by_name = {name.upper(): short for name, short in codes.items()}
            named = by_name.get(country.upper().replace(" ", ""))
            offer = f"Did you mean {named!r}?" if named else suggestion(country, codes.values())
            raise InputError(f"demand.country: {country!r} is not a known ISO 3166 code. {offer}")
        if subdivision:
            raise InputError('demand.subdivision needs a country. Add one, as in country = "DE".')
        return Region()
    if subdivision:
        try:
            holidays.country_holidays(code, subdiv=subdivision)
        except NotImplementedError:
            known = holidays.country_holidays(code).subdivisions
            offer = suggestion(subdivision, known) if known else "Remove it."
            raise InputError(
                f"demand.subdivision: {code} has no {subdivision!r}. {offer}"
            ) from None
    return Region(code, subdivision)


@cache
def _zone_countries() -> dict[str, str]:
    table = files("tzdata").joinpath("zoneinfo/zone.tab").read_text(encoding="utf-8")
    rows = [line.split("\t") for line in table.splitlines() if not line.startswith("#")]
    return {row[2]: row[0] for row in rows}


@cache
def _year(region: Region, year: int) -> tuple[frozenset[date], frozenset[int]]:
    """Return a year's holidays, and the weekdays of its weekend."""
    if region.country is None:
        return frozenset(), frozenset((5, 6))
    listed = holidays.country_holidays(region.country, subdiv=region.subdivision, years=year)
    return frozenset(listed), frozenset(listed.weekend)
