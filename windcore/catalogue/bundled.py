"""The types that come with windcore. scripts/build_catalogue.py writes their file."""

from collections.abc import Iterable
from functools import cache
from importlib.resources import files

from windcore.catalogue.names import name_key
from windcore.catalogue.turbine_type import TurbineType


@cache
def bundled_types() -> tuple[TurbineType, ...]:
    lines = files("windcore.catalogue").joinpath("types.jsonl").read_bytes().splitlines()
    return tuple(TurbineType.model_validate_json(line) for line in lines)


def with_bundled(own_types: Iterable[TurbineType]) -> list[TurbineType]:
    """Return every type. A user's own stands in for a bundled one of the same name."""
    return list({name_key(t.name): t for t in (*bundled_types(), *own_types)}.values())
