"""Remembers which weeks ENTSO-E was asked for, and tells which to ask for next."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date

from pydantic import BaseModel, TypeAdapter, ValidationError

from windcore.core.calendar import DAY
from windcore.core.files import write_whole
from windcore.core.timeline import DAY_S
from windcore.sources.remote.entsoe_file import MARKET
from windcore.sources.remote.entsoe_values import IMBALANCE, LOAD, QUARTER_S, Item, Values
from windcore.sources.remote.request import Request

# The demand model is fitted on the first of a month, on the two years before.
LOAD_HISTORY = (730 + 31) * DAY
_RECENT_LOAD = 28 * DAY
_WEEK = 7 * DAY
# Load has no status, and its first figures are often corrected.
_LOAD_SETTLES_S = 3 * DAY_S
# An open week that no run needs is asked for after a tenth of its age, until it is this old.
_AGE_PER_PAUSE, _GIVEN_UP_S = 10, 400 * DAY_S


@dataclass(frozen=True)
class Week:
    item: Item
    # On the market's clock, so that a week is the same whatever the project's time zone.
    monday: date

    @property
    def span_s(self) -> range:
        return range(MARKET.start_s(self.monday), MARKET.start_s(self.monday + _WEEK), QUARTER_S)

    @property
    def file_name(self) -> str:
        return f"{self.item.name}_{self.monday}.xml"


class _Asked(BaseModel):
    # The settings under which it was asked for.
    terms: dict[str, str]
    at_s: float
    has_values: bool
    is_closed: bool


_RECORD = TypeAdapter(dict[str, dict[date, _Asked]])


class Weeks:
    def __init__(self, request: Request, terms: Mapping[Item, dict[str, str]]) -> None:
        self._request, self._terms, self._now_s = request, terms, request.now.timestamp()
        self._path = request.folder / "asked.json"
        self._record: dict[str, dict[date, _Asked]] = {}
        with suppress(FileNotFoundError, ValidationError):  # then all is asked for again
            self._record = _RECORD.validate_json(self._path.read_bytes())
        settings = request.settings
        self.today = request.now.astimezone(settings.calendar.zone).date()
        days = request.days or [self.today]
        # A day's run settles yesterday and buys for tomorrow.
        self._first, self._last = min(days) - DAY, max(days) + DAY
        if request.is_trial:
            self._recent = self._history = _WEEK
        elif request.source.kind == "prices":
            self._recent = self._history = settings.purchase.price_window_days * DAY
        else:
            # A forecast's past errors can be measured only against a demand.
            self._recent = _RECENT_LOAD
            self._history = LOAD_HISTORY if settings.has_source("demand") else _RECENT_LOAD

    def of_the_days(self, item: Item) -> list[Week]:
        return list(self._between(item, self._first))

    def recent(self, item: Item) -> list[Week]:
        """List the weeks that matter so much to these days that each fetch asks for open ones."""
        return list(self._between(item, self._first - self._recent))

    def _between(self, item: Item, first: date) -> Iterator[Week]:
        last = min(self._last, self.today if item in (IMBALANCE, LOAD) else self.today + DAY)
        # West of the market's clock, a Sunday ends in the market's next week.
        end_s = self._request.settings.calendar.end_s(last)
        monday = first - first.weekday() * DAY
        while MARKET.start_s(monday) < end_s:
            yield Week(item, monday)
            monday += _WEEK

    def due(self) -> list[Week]:
        """List the days' own weeks, then those never asked for, then those left longest."""
        ranks: dict[Week, tuple[bool, float, int]] = {}
        for item in self._terms:
            known = (Week(item, monday) for monday in self._record.get(item.name, ()))
            newest, recent = self.of_the_days(item)[-2:], self.recent(item)
            for week in (*self._between(item, self._first - self._history), *known):
                asked = self._asked(week)
                if not asked or self._is_due_again(week, asked, is_recent=week in recent):
                    at_s = asked.at_s if asked and week not in newest else 0
                    ranks[week] = week not in newest, at_s, -week.monday.toordinal()
        return sorted(ranks, key=ranks.__getitem__)

    def _is_due_again(self, week: Week, asked: _Asked, *, is_recent: bool) -> bool:
        if asked.is_closed or is_recent:
            return not asked.is_closed
        age_s = asked.at_s - week.span_s.stop
        return age_s < _GIVEN_UP_S and self._now_s - asked.at_s >= age_s / _AGE_PER_PAUSE

    def _asked(self, week: Week) -> _Asked | None:
        asked = self._record.get(week.item.name, {}).get(week.monday)
        if asked is None or asked.terms != self._terms[week.item]:
            return None
        is_lost = asked.has_values and not (self._request.folder / week.file_name).exists()
        return None if is_lost else asked

    def is_empty(self, week: Week) -> bool:
        asked = self._asked(week)
        return bool(asked and not asked.has_values)

    def has_nothing(self, item: Item) -> bool:
        """Tell whether all recent weeks came back empty, and no other ever had a value."""
        known = (Week(item, monday) for monday in self._record.get(item.name, ()))
        had_values = any(asked and asked.has_values for asked in map(self._asked, known))
        return not had_values and all(map(self.is_empty, self.recent(item)))

    def note(self, week: Week, values: Values) -> None:
        item, span_s = week.item, week.span_s
        is_closed = (
            len(values) == len(span_s) * len(item.columns)
            and all(value.is_final for value in values.values())
            and (item.kind == "prices" or self._now_s >= span_s.stop + _LOAD_SETTLES_S)
        )
        self._record.setdefault(item.name, {})[week.monday] = _Asked(
            terms=self._terms[item], at_s=self._now_s, has_values=bool(values), is_closed=is_closed
        )
        write_whole(self._path, _RECORD.dump_json(self._record), contested=True)
