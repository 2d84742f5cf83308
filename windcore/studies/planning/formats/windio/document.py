"""A windIO file as parts that know their file and line, and whether anything has read them.

The YAML is only composed into nodes, so no tag in it can build an object.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode

from windcore.core.arrays import Floats
from windcore.core.errors import InputError
from windcore.sources.table.decoding import to_utf8

SUFFIXES = (".yaml", ".yml")
_MOST_BYTES = 100_000_000
# Aliases can make a few lines stand for any number of values.
_MOST_NUMBERS = 20_000_000
_MOST_DIMENSIONS = 6
_DEEPEST = 20
# These label a part, and no figure depends on them.
_LABELS = {"name", "description", "attrs", "turbine_identifiers"}


@dataclass
class Part:
    """A table, a list or a value: a YAML node, or what a NetCDF file holds."""

    raw: Any
    # The file that it is written in comes last, after those that include it.
    files: tuple[Path, ...]
    key: str = ""
    line: int = 0
    # Those of its keys that were asked for.
    _asked: dict[str, "Part"] = field(default_factory=dict)

    @property
    def where(self) -> str:
        return f"{self.files[-1]}" + (f", line {self.line}" if self.line else "")

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.where}: {self.key or 'the file'} {cause}")

    @property
    def is_table(self) -> bool:
        return isinstance(self.raw, MappingNode | dict)

    @cached_property
    def _entries(self) -> dict[str, tuple[Any, int]]:
        if isinstance(self.raw, dict):
            return {key: (value, 0) for key, value in self.raw.items()}
        if not self.is_table:
            raise self.error("is not a table of keys. Check it against windIO's schema.")
        own: dict[str, tuple[Any, int]] = {}
        merged: dict[str, tuple[Any, int]] = {}
        for key, value in self.raw.value:
            name, line = str(key.value), key.start_mark.line + 1
            if name in own:
                raise InputError(f"{self.files[-1]}, line {line}: {name} comes twice. Keep one.")
            if name == "<<":
                for other in self._child(value, f"{self.key}.<<", line).each():
                    merged = other._entries | merged
            else:
                own[name] = value, line
        return {name: v for name, v in (merged | own).items() if not _is_null(v[0])}

    def names(self) -> list[str]:
        return list(self._entries)

    def __contains__(self, name: str) -> bool:
        return name in self._entries

    def __getitem__(self, name: str) -> "Part":
        if name not in self:
            raise self.error(f"has no {name}. Add it.")
        if name not in self._asked:
            value, line = self._entries[name]
            self._asked[name] = self._child(value, f"{self.key}.{name}".lstrip("."), line)
        return self._asked[name]

    def get(self, *names: str) -> "Part | None":
        """Follow keys into one another."""
        if names[0] not in self:
            return None
        return self[names[0]].get(*names[1:]) if names[1:] else self[names[0]]

    def each(self) -> list["Part"]:
        """Return a list's items. Anything else is a list of one."""
        return self._items if isinstance(self.raw, SequenceNode | list) else [self]

    @cached_property
    def _items(self) -> list["Part"]:
        if isinstance(self.raw, list):
            return [self._child(item, self.key, 0) for item in self.raw]
        return [
            self._child(item, f"{self.key}[{n}]", item.start_mark.line + 1)
            for n, item in enumerate(self.raw.value, start=1)
        ]

    def text(self) -> str:
        if not isinstance(self.raw, ScalarNode | str):
            raise self.error("is not a single value. Give one.")
        return self.raw if isinstance(self.raw, str) else str(self.raw.value)

    def number(self) -> float:
        if (values := self.numbers()).size != 1:
            raise self.error(f"has {values.size} numbers. Give one.")
        return float(values.item())

    def number_at(self, name: str) -> float | None:
        return self[name].number() if name in self else None

    def row(self) -> Floats:
        if (values := np.atleast_1d(self.numbers())).ndim > 1:
            raise self.error("has lists within a list. Give one list of numbers.")
        return values

    def numbers(self) -> Floats:
        if not isinstance(self.raw, np.ndarray):
            return self._numbers(self.raw, 0, {})
        if self.raw.dtype.kind not in "fiu" or not np.isfinite(self.raw).all():
            raise self.error("has gaps, or values that are not numbers. Fill or cut them.")
        return self.raw.astype(float)

    def _numbers(self, node: Any, depth: int, known: dict[int, Floats]) -> Floats:
        if not isinstance(node, SequenceNode):
            return np.array(self._float(node))
        if id(node) not in known:
            if depth == _MOST_DIMENSIONS:
                raise self.error("has lists that are nested too deeply. Check its brackets.")
            rows = [self._numbers(item, depth + 1, known) for item in node.value]
            for item, row in zip(node.value, rows, strict=True):
                if row.shape != rows[0].shape:
                    cause = f"has a row of {row.size} after one of {rows[0].size}. Make them match."
                    raise self._at(item).error(cause)
            if sum(row.size for row in rows) > _MOST_NUMBERS:
                raise self.error(f"has over {_MOST_NUMBERS:,} numbers. Give a coarser table.")
            known[id(node)] = np.array(rows, dtype=float)
        return known[id(node)]

    def _float(self, node: Any) -> float:
        if not isinstance(node, ScalarNode):
            raise self.error("is a table where numbers belong. Check it against windIO's schema.")
        try:
            if math.isfinite(value := float(node.value)):
                return value
        except ValueError:
            pass
        cause = f"has {node.value[:40]!r}, which is not a number. Write numbers like 1234.5."
        raise self._at(node).error(cause)

    def _at(self, node: Node) -> "Part":
        return Part(node, self.files, self.key, node.start_mark.line + 1)

    def _child(self, value: Any, key: str, line: int) -> "Part":
        part = Part(value, self.files, key, line)
        if key.count(".") > _DEEPEST:
            raise InputError(f"{part.where}: an alias holds itself. Write its keys out.")
        while isinstance(part.raw, Node) and str(part.raw.tag).startswith("!"):
            if part.raw.tag != "!include":
                raise part.error(f"has the tag {part.raw.tag}. windIO has only !include.")
            path = part.files[-1].parent / part.text().replace("\\", "/")
            if not path.is_file():
                raise part.error(f"includes {path}, and there is no such file. Check its name.")
            if path.suffix.lower() not in (*SUFFIXES, ".nc"):
                raise part.error(f"includes {path.name}. Include .yaml, .yml or .nc files only.")
            if any(path.samefile(each) for each in part.files):
                raise part.error(f"includes {path.name}, which includes it. Break the circle.")
            part = _opened((*part.files, path), key)
        return part

    def unread(self) -> Iterator[str]:
        """Yield the keys that nothing has asked for, in the tables that were looked into."""
        for item in vars(self).get("_items", ()):
            yield from item.unread()
        for name in self._entries if self.is_table else ():
            if name in self._asked:
                yield from self._asked[name].unread()
            elif name not in _LABELS:
                yield f"{self.key}.{name}".lstrip(".")


def _is_null(node: Any) -> bool:
    return isinstance(node, ScalarNode) and node.tag == "tag:yaml.org,2002:null"


def open_document(path: Path) -> Part:
    if not path.is_file():
        raise InputError(f"There is no file {path}. Check its name.")
    return _opened((path,), "")


def _opened(files: tuple[Path, ...], key: str) -> Part:
    path = files[-1]
    if path.stat().st_size > _MOST_BYTES:
        raise InputError(f"{path} is over {_MOST_BYTES // 10**6} MB. Give a smaller part of it.")
    if path.suffix.lower() == ".nc":
        return Part(_netcdf(path), files, key)
    try:
        text = to_utf8(path.read_bytes(), None)[0].decode().rstrip("\x00\x1a")
        node = YAML(typ="safe", pure=True).compose(text)
    except MarkedYAMLError as error:
        began = error.context_mark and f", {error.context} from line {error.context_mark.line + 1}"
        raise InputError(
            f"{path}, line {error.problem_mark.line + 1}: it is not valid YAML ({error.problem}"
            f"{began or ''}). Check the brackets, and indent with spaces."
        ) from None
    except (YAMLError, InputError, RecursionError):
        raise InputError(f"{path} is not YAML. Save it as plain text in UTF-8.") from None
    if node is None:
        raise InputError(f"{path} is empty. Export it again.")
    return Part(node, files, key, node.start_mark.line + 1)


def _netcdf(path: Path) -> dict[str, Any]:
    """Return a file's variables as the YAML would have them."""
    if not all(map(find_spec, ("xarray", "netCDF4"))):
        raise InputError(f"{path}: NetCDF needs an extra. Run: pip install 'windcore[grids]'")
    import xarray

    try:
        held = xarray.load_dataset(path, engine="netcdf4", decode_times=False)
    except (OSError, ValueError):
        raise InputError(f"{path} is not NetCDF, or is damaged. Export it again.") from None
    return {
        str(name): each.values if name in held.dims else {"data": each.values, "dims": [*each.dims]}
        for name, each in held.variables.items()
    }
