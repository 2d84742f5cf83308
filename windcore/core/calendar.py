"""The market's days and periods, in its own time zone."""

import re
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from windcore.core import clock
from windcore.core.arrays import Ints
from windcore.core.errors import InputError
from windcore.core.timeline import Grid

DAY = timedelta(days=1)


def parse_day(text: str) -> date:
    try:
        day = date.fromisoformat(text)
    except ValueError:
        raise InputError(f"{text!r} is not a date. Write it like 2025-03-31.") from None
    if not 1950 <= day.year <= 2200:
        raise InputError(f"{text!r} is not between the years 1950 and 2200.")
    return day


def parse_month(text: str) -> date:
    """Return a month's first day."""
    if not re.fullmatch(r"[0-9]{4}-(0[1-9]|1[0-2])", text):
        raise InputError(f"{text!r} is not a month. Write it like 2025-03.")
    if not 1950 <= int(text[:4]) <= 2200:
        raise InputError(f"{text!r} is not between the years 1950 and 2200.")
    return date.fromisoformat(f"{text}-01")


def days_between(first: date, last: date) -> list[date]:
    """List the days from `first` to `last`, inclusive."""
    return [first + offset * DAY for offset in range((last - first).days + 1)]


@dataclass(frozen=True)
class Calendar:
    timezone: str
    period_minutes: int = 15
    issue_time: time = time(9)
    data_cutoff: time = time(8, 30)

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    def _at_s(self, day: date, local_time: time) -> int:
        return int(datetime.combine(day, local_time, self.zone).timestamp())

    def start_s(self, day: date) -> int:
        return self._at_s(day, time(0))

    def end_s(self, day: date) -> int:
        return self.start_s(day + DAY)

    def cutoff_s(self, day: date) -> int:
        """Return the clock of the day's work: nothing that came later is seen."""
        return self._at_s(day, self.data_cutoff)

    def issue_s(self, day: date) -> int:
        return self._at_s(day, self.issue_time)

    def today(self) -> date:
        return clock.now().astimezone(self.zone).date()

    def day_edges_s(self, first: date, last: date) -> Ints:
        return np.array([self.start_s(day) for day in days_between(first, last + DAY)])

    def periods(self, first: date, last: date | None = None) -> Grid:
        """Return the market periods of whole days, which last 23 to 25 hours."""
        start_s, end_s = self.start_s(first), self.end_s(last or first)
        return Grid(np.append(np.arange(start_s, end_s, 60 * self.period_minutes), end_s))
