"""The settings of what goes to the market or to a database. None changes a day's results."""

import os
import re
from datetime import UTC, date, datetime
from string import Formatter
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator
from pydantic_core import PydanticKnownError

from windcore.core.errors import suggestion
from windcore.settings.database_export import DatabaseKeys
from windcore.settings.section import Section
from windcore.settings.values import Eic, Name, Timezone

_NOON = datetime(2025, 1, 1, 12, tzinfo=UTC)
# What a template may name, with a value of each on which to try its format.
_PATH_FIELDS = {"day": _NOON.date(), "revision": 1}
_VOLUMES = ("volume", "quantity", "buy", "sell", "contracted", "total")
_CELL_FIELDS = {
    **_PATH_FIELDS,
    **{"start": _NOON, "end": _NOON, "period": 1, "repeat": "", "side": ""},
    **dict.fromkeys(_VOLUMES, ""),
}
_PARTIES = ("sender", "receiver", "counterparty", "area")
_SCHEDULE_KEYS = {*_PARTIES, "contracts_counterparty", "codes"}


def _code(code: str) -> str:
    if not re.fullmatch(r"[A-Z][0-9A-Z]{2}", code):
        raise ValueError(f'{code!r} is not in the form of ENTSO-E\'s codes, such as "A01".')
    return code


def _fields(template: str, known: dict[str, object]) -> set[str]:
    """Check a template, and list the fields that it names."""
    try:
        parts = [part for part in Formatter().parse(template) if part[1] is not None]
    except ValueError:
        raise ValueError(f"{template!r} has a lone brace. Close it, or write it twice.") from None
    for _, name, form, conversion in parts:
        if name not in known:
            raise ValueError(f"{{{name}}} is not a field. {suggestion(str(name), known)}")
        # As text, a volume would be cut short by a format such as .1
        if form and name in _VOLUMES:
            raise ValueError(f"{{{name}}} takes no format. Set decimals instead.")
        try:
            if conversion or "{" in str(form):
                raise ValueError
            format(known[name], form or "")
        except ValueError:
            raise ValueError(
                f"{template!r} cannot format {name}. Write it like {{day:%Y%m%d}} or {{period:02}}."
            ) from None
    return {str(name) for _, name, _, _ in parts}


def _path(path: str) -> str:
    _fields(path, _PATH_FIELDS)
    days = (date(2025, 1, 1), date(2025, 1, 2), date(2025, 2, 1), date(2026, 1, 1))
    if len({path.format(day=day, revision=1) for day in days}) < len(days):
        raise ValueError('each day needs its own file. Write it like "out/schedule_{day}.xml".')
    if os.path.normpath(path.format(**_PATH_FIELDS)) == f"out/purchase_{_NOON.date()}.csv":
        raise ValueError("that is the purchase's own file. Give the export another name.")
    return path


def _columns(columns: dict[str, str]) -> dict[str, str]:
    named = {name for cell in columns.values() for name in _fields(cell, _CELL_FIELDS)}
    if named.isdisjoint(_VOLUMES):
        raise ValueError('no column holds a volume. Add one, as in MW = "{volume}".')
    return columns


Code = Annotated[str, AfterValidator(_code)]


class ScheduleCodes(Section):
    """Each TSO has its own rule for these."""

    message_type: Code = "A01"
    process_type: Code = "A01"
    classification_type: Code = "A01"
    sender_role: Code = "A08"
    receiver_role: Code = "A04"
    business_type: Code = "A02"
    object_aggregation: Code = "A03"


class Export(DatabaseKeys):
    format: Literal["schedule_xml", "csv", "sql"]
    path: str | None = Field(default=None, validate_default=True)

    sender: Eic | None = None
    receiver: Eic | None = None
    counterparty: Eic | None = None
    area: Eic | None = None
    # Without it, contracts are not in the schedule.
    contracts_counterparty: Eic | None = None
    codes: ScheduleCodes = ScheduleCodes()

    # Each heading, with the template of its cells.
    columns: Annotated[dict[str, Name], AfterValidator(_columns)] = Field(
        default={"day": "{day}", "period": "{period}", "start": "{start}", "volume": "{volume}"}
    )
    unit: Literal["MW", "MWh", "kW", "kWh"] = "MW"
    positive: Literal["buy", "sell"] = "buy"
    sides: Annotated[list[str], Field(min_length=2, max_length=2)] = Field(default=["buy", "sell"])
    decimals: Annotated[int, Field(ge=0, le=6)] = 3
    decimal: Literal[".", ","] = "."
    delimiter: Literal[",", ";", "\t", "|"] = ","
    line_ending: Literal["lf", "crlf"] = "lf"
    header: bool = True
    numbering: Literal["consecutive", "clock"] = "consecutive"
    first_period: Literal[0, 1] = 1
    timezone: Timezone | None = None

    @field_validator("path")
    @classmethod
    def _a_file_has_a_path(cls, path: str | None, info: ValidationInfo) -> str | None:
        if info.data.get("format") == "sql":
            return path
        if path is None:
            raise PydanticKnownError("missing")
        return _path(path)

    @model_validator(mode="after")
    def _fits_its_format(self) -> Self:
        is_schedule = self.format == "schedule_xml"
        for key in sorted(self.model_fields_set - {"format"}):
            if self.format not in _formats_with(key):
                raise ValueError(f'{key} does not apply to format = "{self.format}". Remove it.')
        if self.format == "sql" and self.url_env is None:
            raise ValueError('format = "sql" needs url_env, the variable with the address. Add it.')
        if is_schedule and (missing := [key for key in _PARTIES if getattr(self, key) is None]):
            raise ValueError(f"a schedule needs the EIC code of: {', '.join(missing)}. Add each.")
        if is_schedule and self.sender in (self.counterparty, self.contracts_counterparty):
            raise ValueError("the sender cannot trade with itself. Name the other party.")
        if self.decimal == self.delimiter:
            raise ValueError('decimal and delimiter are both ",". Set delimiter = ";".')
        return self


def _formats_with(key: str) -> tuple[str, ...]:
    if key == "path":
        return ("schedule_xml", "csv")
    if key in DatabaseKeys.model_fields:
        return ("sql",)
    return ("schedule_xml",) if key in _SCHEDULE_KEYS else ("csv",)


def _targets_differ(exports: list[Export]) -> list[Export]:
    schemas = [(export.url_env, export.schema) for export in exports if export.format == "sql"]
    if len(set(schemas)) < len(schemas):
        raise ValueError("two exports have the same url_env and schema. List their views in one.")
    paths = [os.path.normpath(export.path) for export in exports if export.path]
    for path in paths:
        if paths.count(path) > 1:
            raise ValueError(f"two exports have the path {path!r}. Give each its own.")
    return exports


Exports = Annotated[list[Export], AfterValidator(_targets_differ)]
