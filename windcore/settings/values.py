"""The kinds of value that settings take, each with its check."""

import re
from datetime import date, datetime, time
from string import ascii_uppercase, digits
from typing import Annotated
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BeforeValidator, Field

from windcore.core.errors import suggestion
from windcore.core.kinds import KINDS

_EIC_LETTERS = f"{digits}{ascii_uppercase}-"


def known_timezone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        zones = sorted(available_timezones())
        by_city = [zone for zone in zones if zone.lower().endswith(f"/{name.lower()}")]
        hint = suggestion(by_city[0] if by_city else name, zones)
        mend = hint if hint.endswith("?") else 'Use a name such as "Europe/Paris" or "UTC".'
        raise ValueError(f"{name!r} is not a time zone. {mend}") from None
    return name


def known_kind(name: str) -> str:
    if name not in KINDS:
        raise ValueError(f"{name!r} is not a kind of source. {suggestion(name, KINDS)}")
    return name


def checked_eic(code: str) -> str:
    if not re.fullmatch(r"[0-9A-Z-]{15}[0-9A-Z]", code):
        raise ValueError(
            f"{code!r} is not an EIC code. That has 16 capitals, digits or hyphens, "
            'as in "10YFR-RTE------C".'
        )
    weighted = sum((16 - place) * _EIC_LETTERS.index(one) for place, one in enumerate(code[:15]))
    if code[15] != _EIC_LETTERS[36 - (weighted - 1) % 37]:
        raise ValueError(
            f"{code!r} is mistyped: its last character, a check, does not fit the others. "
            "Copy the EIC code again."
        )
    return code


def _clock_time(value: object) -> time:
    try:
        parsed = value if isinstance(value, time) else time.fromisoformat(str(value).zfill(5))
    except ValueError:
        parsed = None
    if parsed is None or parsed.tzinfo or ":" not in str(value):
        raise ValueError(f'{value!r} is not a local time of day. Write it like "09:00".')
    return parsed


def _instant(value: object) -> datetime:
    try:
        parsed = datetime.fromisoformat(str(value))
    except ValueError:
        parsed = None
    if parsed is None or parsed.tzinfo is None:
        raise ValueError(
            f"{value} is not a time with an offset. Write it like 2025-07-27T00:00:00Z."
        )
    return parsed


def _day(value: object) -> date:
    try:
        return date.fromisoformat(str(value))
    except ValueError:
        raise ValueError(f"{value} is not a date. Write it like 2025-03-31.") from None


def _mirror(url: str) -> str:
    # No message repeats the address, which may hold a secret.
    parts = urlsplit(url)
    if parts.scheme not in ("http", "https") or not parts.hostname:
        raise ValueError('it is not a web address. Write it like "https://data.example.org".')
    if parts.query or parts.fragment or parts.username:
        raise ValueError("it takes no query or password. Give a key through api_key_env.")
    if parts.hostname.rstrip(".").split(".")[-2:] == ["open-meteo", "com"]:
        raise ValueError(
            "it is for a mirror only. Remove it: most of Open-Meteo's hosts hold what was learnt "
            "after the forecast, so windcore chooses among them itself."
        )
    return url.rstrip("/").removesuffix("/v1/forecast")


def _variable_name(name: str) -> str:
    if not re.fullmatch(r"[A-Z_][A-Z0-9_]*", name):
        raise ValueError(
            'it takes the name of an environment variable in capitals, such as "MY_SECRET", '
            "not the secret itself."
        )
    return name


def _service_model(name: str) -> str:
    if not re.fullmatch(r"[a-z0-9_]+", name):
        raise ValueError(f'{name!r} is not one model. List them like ["ecmwf_ifs", "icon_eu"].')
    return name


def _point_name(name: str) -> str:
    if not re.fullmatch(r"[a-z0-9_]+", name):
        raise ValueError(f"{name!r} cannot name a point. Use a to z, digits and _, as in north_2.")
    return name


def _position(value: object) -> object:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError("it is not a latitude and a longitude. Write it like [52.7, 13.4].")
    return tuple(value)


Timezone = Annotated[str, AfterValidator(known_timezone)]
ClockTime = Annotated[time, BeforeValidator(_clock_time)]
Instant = Annotated[datetime, BeforeValidator(_instant)]
Day = Annotated[date, BeforeValidator(_day)]
ServiceModel = Annotated[str, AfterValidator(_service_model)]
Hour = Annotated[int, Field(ge=0, le=23)]
Name = Annotated[str, Field(min_length=1, strict=False, coerce_numbers_to_str=True)]
Positive = Annotated[float, Field(gt=0)]
Height = Annotated[float, Field(gt=0, le=400)]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=360)]
PointName = Annotated[str, AfterValidator(_point_name)]
Position = Annotated[tuple[Latitude, Longitude], BeforeValidator(_position)]
KindName = Annotated[str, AfterValidator(known_kind)]
Eic = Annotated[str, AfterValidator(checked_eic)]
Mirror = Annotated[str, AfterValidator(_mirror)]
VariableName = Annotated[str, AfterValidator(_variable_name)]


def _currency(code: str) -> str:
    if not re.fullmatch("[A-Za-z]{3}", code):
        raise ValueError(f'{code!r} is not a currency\'s code. Write three letters, like "GBP".')
    return code.upper()


def _hour_range(hours: list[int]) -> list[int]:
    if len(hours) != 2 or not 0 <= hours[0] < hours[1] <= 24:
        raise ValueError(f"{hours} is not a start and a later end. Write it like [8, 20].")
    return hours


Currency = Annotated[str, AfterValidator(_currency)]
HourRange = Annotated[list[int], AfterValidator(_hour_range)]
