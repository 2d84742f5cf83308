"""Reads a file with no project, from settings given on the command line."""

import tomllib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from windcore.core.calendar import Calendar
from windcore.core.errors import InputError
from windcore.core.kinds import KINDS
from windcore.settings.load import validate
from windcore.settings.model import FarmSettings, Market, Source
from windcore.settings.values import known_kind, known_timezone
from windcore.sources.guess import guess_kind
from windcore.sources.read import read_source
from windcore.sources.reading import Reading
from windcore.sources.summary import describe_note

# What a reader may need of the farm: a grid its position, and per-unit power its size.
_FARM_KEYS = ("latitude", "longitude", "capacity_kw")
# Kinds that can have the same headers.
_LOOKALIKES = {
    "mast": "weather",
    "meter": "generation",
    "demand": "demand_forecast",
    "power_forecast": "meter",
}


@dataclass(frozen=True)
class Choices:
    """What the user has said about the files."""

    kind: str | None
    timezone: str | None
    source_keys: dict[str, Any]
    farm_keys: dict[str, Any]

    @classmethod
    def parse(cls, kind: str | None, timezone: str | None, pairs: Iterable[str]) -> "Choices":
        keys: dict[str, Any] = {}
        for pair in pairs:
            for key, value in _parse_pair(pair).items():
                both_tables = isinstance(value, dict) and isinstance(keys.get(key), dict)
                keys[key] = keys[key] | value if both_tables else value
        if unwanted := sorted({"path", "farm"} & set(keys)):
            raise InputError(f"--set: {unwanted[0]} does not say how to read a file. Remove it.")
        kind = keys.pop("kind", kind)
        try:
            kind = None if kind is None else known_kind(str(kind))
            timezone = None if timezone is None else known_timezone(timezone)
        except ValueError as error:
            raise InputError(str(error)) from None
        farm_keys = {key: keys.pop(key) for key in _FARM_KEYS if key in keys}
        return cls(kind, timezone, keys, farm_keys)


@dataclass(frozen=True)
class Trial:
    source: Source
    reading: Reading
    timezone: str
    doubts: list[str]


def try_file(path: Path, choices: Choices, farm_id: str | None = None) -> Trial:
    """Read a file. With a farm's id, it must load for that farm as the choices describe it."""
    try:
        if not path.is_file():
            what = "is a folder. Name the files in it" if path.is_dir() else "is not a file"
            raise InputError(f"{path} {what}.")
        return _read(path, choices, farm_id)
    except InputError as error:
        if any(word in str(error) for word in ("[[source]]", *_FARM_KEYS)):
            raise InputError(f"{error} Here, give a setting with --set KEY=VALUE.") from None
        raise
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"{path}: it cannot be read ({cause}). Check its permissions.") from None


def _read(path: Path, choices: Choices, farm_id: str | None) -> Trial:
    keys = {"kind": choices.kind or _guess(path, choices), "path": str(path), **choices.source_keys}
    source = validate(Source, keys, "--set")
    farm = None
    if farm_id or choices.farm_keys:
        farm = validate(FarmSettings, {"id": farm_id or "farm", **choices.farm_keys}, "--set")
    zone, market = choices.timezone or source.timezone, Market()
    calendar = Calendar(zone or "UTC", market.period_minutes, market.issue_time, market.data_cutoff)
    doubts = []
    if choices.kind is None and source.kind in _LOOKALIKES:
        other = _LOOKALIKES[source.kind]
        doubts.append(f"Its headers suggest {source.kind}. If it is {other}, set its kind to that.")
    try:
        reading = read_source(path, source, calendar, farm)
    except InputError as as_forecast:
        if source.kind != "weather" or "reanalysis" in keys:
            raise
        source = source.model_copy(update={"reanalysis": True})
        try:
            reading = read_source(path, source, calendar, farm)
        except InputError as as_reanalysis:
            # The missing issue time may have hidden the fault that is left.
            first, second = str(as_forecast), str(as_reanalysis)
            hidden = "reanalysis = true" in first and "issued_at" not in second
            raise (as_reanalysis if hidden else as_forecast) from None
        doubts.append(
            "It has no issue times, so it is read as reanalysis, which shows no forecast skill. "
            "Its [[source]] needs reanalysis = true."
        )
    if zone is None and reading.layout.timezone == "UTC":
        doubts.append("Its stamps carry no offset, and are read as UTC. If not, give --timezone.")
    read_locally = reading.layout.timezone not in (None, "UTC") and source.timezone is None
    if source.kind == "weather" and read_locally:
        doubts.append(
            f"Its stamps carry no offset, and are read as {reading.layout.timezone}. Weather is "
            'usually in UTC: if this is, set timezone = "UTC" in its [[source]].'
        )
    return Trial(source, reading, calendar.timezone, [*doubts, *map(describe_note, reading.notes)])


def _guess(path: Path, choices: Choices) -> str:
    """Guess the kind with the settings' help, such as a sheet's name or a column's header."""
    for kind in KINDS:
        try:
            source = validate(Source, {"kind": kind, "path": path.name, **choices.source_keys}, "")
        except InputError:  # they name another kind's columns, or hold a mistake that shows later
            continue
        return guess_kind(path, source)
    return guess_kind(path)


def _parse_pair(pair: str) -> dict[str, Any]:
    key, equals, value = pair.partition("=")
    attempts = [pair] if equals else []
    if equals and not value.strip().startswith(("{", "[", '"', "'")):
        attempts.append(f"{key} = '''{value}'''")  # the shell has taken the quotes off a text
    for attempt in attempts:
        try:
            return tomllib.loads(attempt)
        except tomllib.TOMLDecodeError:
            continue
    raise InputError(
        f"--set {pair!r} is not KEY=VALUE in TOML. Write it like --set stamp=end or "
        "--set 'units.power_kw=\"MW\"'."
    )
