"""A project's own turbine types: one TOML file each, in its folder `turbines`."""

import json
from pathlib import Path

from windcore.catalogue.names import name_key
from windcore.catalogue.turbine_type import TurbineType
from windcore.core.errors import InputError
from windcore.core.files import write_whole
from windcore.settings.load import read_toml, validate

TYPES_FOLDER = "turbines"
_HEADINGS = {"power_curve": "m/s, kW", "thrust_curve": "m/s, Ct"}


def _by_path(project: Path) -> dict[Path, TurbineType]:
    paths = sorted((project / TYPES_FOLDER).glob("[!.]*.toml"))
    types = {path: validate(TurbineType, read_toml(path), str(path)) for path in paths}
    first_paths: dict[str, Path] = {}
    for path, found in types.items():
        if (first := first_paths.setdefault(name_key(found.name), path)) != path:
            raise InputError(f"{first} and {path} both have the name {found.name!r}. Change one.")
    return types


def own_types(project: Path) -> list[TurbineType]:
    return list(_by_path(project).values())


def save_types(project: Path, types: list[TurbineType]) -> list[Path]:
    """Write each type, over the project's type of that name if there is one."""
    paths = {name_key(found.name): path for path, found in _by_path(project).items()}
    folder = project / TYPES_FOLDER
    folder.mkdir(exist_ok=True)
    for new in types:
        key = name_key(new.name)
        path = paths.setdefault(key, _free_path(folder, key))
        write_whole(path, _toml(new))
    return [paths[name_key(new.name)] for new in types]


def _free_path(folder: Path, key: str) -> Path:
    path, number = folder / f"{key[:60]}.toml", 1
    while path.exists():
        number += 1
        path = folder / f"{key[:60]}_{number}.toml"
    return path


def _toml(new: TurbineType) -> str:
    lines = []
    for key, value in new.model_dump(exclude_defaults=True).items():
        if key in _HEADINGS:
            lines += [f"{key} = [  # {_HEADINGS[key]}", *(f"    {pair}," for pair in value), "]"]
        else:
            text = json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
            lines.append(f"{key} = {text}")
    return "\n".join([*lines, ""])
