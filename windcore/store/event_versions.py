"""Works out, from the rows that were delivered, which version of each event was known when."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from itertools import pairwise
from typing import TypeVar

from windcore.core.causes import own_cause

_ALWAYS = datetime.min.replace(tzinfo=UTC)
_NEVER = datetime.max.replace(tzinfo=UTC)
Key = TypeVar("Key", bound=Hashable)


@dataclass(frozen=True)
class EventRow:
    """A row of store.event_rows with its file and source, and with any alias resolved."""

    kind: str
    source: str
    rolling: bool
    path: str
    load_id: int
    line: int
    input: str | None
    id: str | None
    turbine: str | None
    starts_at: datetime
    ends_at: datetime | None
    limit_kw: float | None
    reason: str | None
    cause: str | None
    cancelled: bool
    until_next: bool
    announced_at: datetime | None
    first_loaded_at: datetime
    written_at: datetime
    withdrawn_at: datetime | None

    @property
    def terms(self) -> tuple[object, ...]:
        return self.input, self.turbine, self.starts_at, self.ends_at, self.limit_kw

    @property
    def own_cause(self) -> str | None:
        return own_cause(self.cause, self.reason) if self.input == "orders" else None

    @property
    def is_logged(self) -> bool:
        return self.kind == "status"

    @property
    def cancels(self) -> bool:
        # A log's stop may well be shorter than its stamps can show.
        return self.cancelled or (self.ends_at == self.starts_at and not self.is_logged)

    @property
    def known_at(self) -> datetime:
        return self.announced_at or min(self.starts_at, self.first_loaded_at)

    @property
    def end_known_at(self) -> datetime:
        if self.ends_at is None or (self.announced_at and not self.until_next):
            return self.known_at
        if self.is_logged:
            return max(self.ends_at, self.known_at)
        return min(self.ends_at, self.first_loaded_at)


# The rows that one file gives for an event at one available_at. They stand side by side.
Version = list[EventRow]


@dataclass(frozen=True)
class Seen:
    """A row as a clock in [known_at, superseded_at) sees it."""

    row: EventRow
    ends_at: datetime | None
    available_at: datetime
    known_at: datetime
    superseded_at: datetime | None


@dataclass
class History:
    seen: list[Seen] = field(default_factory=list)
    # Logged stops whose end never came, though their turbine's log went on.
    endless: list[EventRow] = field(default_factory=list)
    # Rows whose id replaced an event that was already over, at another time.
    reused_ids: list[EventRow] = field(default_factory=list)


def event_history(rows: Sequence[EventRow]) -> History:
    """Settle one farm's events, each source's apart from the others."""
    history = History()
    standing = [row for row in rows if row.rolling or not row.withdrawn_at]
    for of_source in _grouped(standing, lambda row: (row.kind, row.source)).values():
        events = _events(of_source)
        if of_source[0].is_logged:
            history.endless += _close_logged_stops(events, of_source)
        for versions in events:
            history.seen += _as_seen(versions)
            history.reused_ids += _reused_id(versions)
    for row in rows:
        if row.withdrawn_at and not row.rolling and not row.announced_at and not row.is_logged:
            # Mornings did count on it while it lay ahead. For the past it never happened.
            history.seen += _phases(row, min(row.withdrawn_at, row.starts_at))
    in_order = sorted(history.seen, key=lambda s: (s.row.written_at, s.row.path, s.row.line))
    once = {
        (s.row.terms, s.row.own_cause, s.ends_at, s.known_at, s.superseded_at): s for s in in_order
    }
    history.seen = list(once.values())
    return history


def _grouped(rows: Iterable[EventRow], key: Callable[[EventRow], Key]) -> dict[Key, list[EventRow]]:
    groups = defaultdict(list)
    for row in rows:
        groups[key(row)].append(row)
    return groups


def _events(rows: Sequence[EventRow]) -> list[list[Version]]:
    """Gather each event's versions. A row with no id takes that of one with the same start."""
    ids = {(row.turbine, row.starts_at): row.id for row in rows if row.id}

    def identity(row: EventRow) -> Hashable:
        place = row.turbine, row.starts_at
        return row.id or ids.get(place, place)

    events = _grouped((row for row in rows if row.input), identity)
    return [_in_order(own) if own[1:] else [own] for own in events.values()]


def _in_order(rows: list[EventRow]) -> list[Version]:
    """Order one event's versions by their available_at, then by file."""
    written: dict[str, datetime] = {}
    files = []
    for load_id, own in sorted(_grouped(rows, lambda row: row.load_id).items()):
        # Dated by these rows, so that saving an old file for another's sake revives nothing.
        path = own[0].path
        written[path] = max(written.get(path, _ALWAYS), *(row.written_at for row in own))
        files.append(((written[path], path, load_id), own))
    ranked, latest = [], _ALWAYS
    for number, (_, own) in enumerate(sorted(files, key=lambda file: file[0])):
        # A row with no available_at follows all that earlier files hold.
        for announced_at, version in _grouped(own, lambda row: row.announced_at).items():
            ranked.append(((announced_at or latest, number, bool(announced_at)), version))
        latest = max(latest, *(row.announced_at or _ALWAYS for row in own))
    versions: list[Version] = []
    for _, version in sorted(ranked, key=lambda pair: pair[0]):
        versions.append(_as_first_loaded(version, versions[-1]) if versions else version)
    return versions


def _as_first_loaded(version: Version, before: Version) -> Version:
    """Let a row that only repeats the version before it keep that one's date."""
    dates = {(row.terms, row.cancels): row.first_loaded_at for row in before}

    def first_loaded_at(row: EventRow) -> datetime:
        return min(row.first_loaded_at, dates.get((row.terms, row.cancels), _NEVER))

    return [replace(row, first_loaded_at=first_loaded_at(row)) for row in version]


def _close_logged_stops(events: list[list[Version]], rows: Sequence[EventRow]) -> list[EventRow]:
    """End the stops that a file left open at the turbine's next row. Return those that cannot be.

    Only in a log of changes does the next row mean an end.
    """
    starts = {
        turbine: sorted({row.starts_at for row in own})
        for turbine, own in _grouped(rows, lambda row: row.turbine).items()
    }
    latest = {(v[-1][0].turbine, v[-1][0].starts_at): v for v in events}
    endless = []
    # From the last, since a stop may run through several files.
    for versions in sorted(events, key=lambda v: v[-1][0].starts_at, reverse=True):
        kept = []
        for row in versions[-1]:
            times = starts[row.turbine]
            if row.ends_at or row.starts_at == times[-1]:
                kept.append(row)
            elif row.until_next:
                next_at = times[bisect_right(times, row.starts_at)]
                ends_at = _taken_over(row, latest.get((row.turbine, next_at), []), next_at)
                kept.append(replace(row, ends_at=ends_at))
            else:
                endless.append(row)
        versions[:] = [*versions[:-1], kept] if kept else []
    return endless


def _taken_over(row: EventRow, following: list[Version], next_at: datetime) -> datetime | None:
    """Return a stop's end. If the next file begins by repeating it, the two become one."""
    if not following or [(r.input, r.reason) for r in following[-1]] != [(row.input, row.reason)]:
        return next_at
    ends_at = following[-1][0].ends_at
    following.clear()
    return ends_at


def _as_seen(versions: list[Version]) -> Iterator[Seen]:
    until = _NEVER
    for version in reversed(versions):
        cancelling = [row for row in version if row.cancels]
        for row in version:
            if not any(_cancels_in_file(other, row) for other in cancelling):
                yield from _phases(row, until)
        until = min(until, *(row.known_at for row in version))


def _cancels_in_file(cancelling: EventRow, row: EventRow) -> bool:
    return cancelling.line > row.line and (bool(row.id) or cancelling.terms == row.terms)


def _phases(row: EventRow, until: datetime) -> Iterator[Seen]:
    """Yield a row without its end while that is unknown, and then with it."""
    if row.cancels:
        return
    known_at, end_known_at = row.known_at, row.end_known_at
    if known_at < min(end_known_at, until):
        yield Seen(row, None, known_at, known_at, min(end_known_at, until))
    if end_known_at < until:
        available_at = end_known_at if row.is_logged else known_at
        yield Seen(row, row.ends_at, available_at, end_known_at, None if until == _NEVER else until)


def _reused_id(versions: list[Version]) -> Iterator[EventRow]:
    for before, after in pairwise(versions):
        ended_at = max(_NEVER if row.cancels else row.ends_at or _NEVER for row in before)
        if all(row.id and min(row.starts_at, row.known_at) >= ended_at for row in after):
            yield after[0]
