"""Reads windcore.toml, and puts its mistakes into words."""

import codecs
import json
import re
import tomllib
import unicodedata
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from windcore.catalogue.turbine_type import TurbineType
from windcore.core.errors import InputError, suggestion
from windcore.settings.model import Settings

SETTINGS_FILE = "windcore.toml"
Model = TypeVar("Model", bound=BaseModel)


def settings_path(folder: Path) -> Path:
    path = folder / SETTINGS_FILE
    if not path.is_file():
        raise InputError(
            f"There is no {SETTINGS_FILE} in {folder}. Name the project's folder with -p, "
            "or make a project with `windcore init` or `windcore demo`."
        )
    return path


def load_settings(folder: Path, own_types: Callable[[], Sequence[TurbineType]] = tuple) -> Settings:
    """Read a project's settings. `own_types` is called only if a turbine names a model."""
    path = settings_path(folder)
    return validate(Settings, read_toml(path), str(path), cache(own_types))


def read_toml(path: Path) -> dict[str, Any]:
    raw = path.read_bytes()
    is_utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = re.sub("\r\n?", "\n", raw.decode("utf-16" if is_utf16 else "utf-8-sig"))
        return tomllib.loads(text)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not UTF-8. Save the file as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}. {_mend(text, error)}") from None


def _mend(text: str, error: tomllib.TOMLDecodeError) -> str:
    """Name what a word processor or a web page leaves behind, since the eye misses it."""
    place = re.search(r"line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1 if place else -1]
    if odd := re.search(r"[^\S \t]|[\u200b“”„‘’]", line):
        name = unicodedata.name(odd[0], "control character").lower()
        return f"The line holds a {name}. Type plain spaces and straight quotes instead."
    return "Text needs quotes, numbers a decimal point, and paths forward slashes."


def validate(
    model: type[Model], values: dict[str, Any], origin: str, context: object = None
) -> Model:
    """Check values against a model. `origin` says where they came from."""
    try:
        return model.model_validate(values, context=context)
    except ValidationError as error:
        mistakes = error.errors()
        # A misspelt key is also a missing one: report the cause alone.
        unknown = [mistake for mistake in mistakes if mistake["type"] == "extra_forbidden"]
        lines = [_describe(model, mistake) for mistake in unknown or mistakes]
        raise InputError(f"{origin}: " + "\n  ".join(lines)) from None


def _describe(model: type[BaseModel], mistake: ErrorDetails) -> str:
    location = mistake["loc"]
    key = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in location).lstrip(".")
    match mistake["type"]:
        case "extra_forbidden":
            known = _section(model, location[:-1]).model_fields
            return f"{key} is not a setting. {suggestion(str(location[-1]), known)}"
        case "missing" if location[-1] in ("rated_kw", "rotor_diameter_m") and len(location) > 1:
            return f'{key} is missing. Add it, or name a type with model = "...".'
        case "string_pattern_mismatch" if location == ("name",):
            return f"name is {mistake['input']!r}. Give it letters or digits."
        case "missing":
            return f"{key} is missing. Add it."
        case "value_error":
            reason = str(mistake["ctx"]["error"])
            return f"{key}: {reason}" if key else reason
        case "list_type" if isinstance(mistake["input"], dict):
            table = ".".join(part for part in location if isinstance(part, str))
            return f"{key} is a list. Write its heading with two brackets: [[{table}]]."
        case "list_type":
            value = json.dumps(mistake["input"], default=str, ensure_ascii=False)
            return f"{key} is a list. Put it in brackets: [{value}]."
    wanted = mistake["msg"].replace("Input should", "It should")
    return f"{key} is {mistake['input']!r}. {wanted}."


def _section(model: type[BaseModel], location: Sequence[int | str]) -> type[BaseModel]:
    for part in location:
        if isinstance(part, str):
            annotation = model.model_fields[part].annotation
            model = next(
                candidate
                for candidate in (annotation, *get_args(annotation))
                if isinstance(candidate, type) and issubclass(candidate, BaseModel)
            )
    return model
