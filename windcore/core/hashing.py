"""Hashes that are stored, and so must not depend on what anything in the code is called."""

import hashlib
from dataclasses import asdict, is_dataclass

from pydantic import BaseModel


def short_hash(*parts: object) -> str:
    """Hash plain values. Settings count by the keys that differ from their defaults."""
    return text_hash(repr(tuple(map(_plain, parts))))


def text_hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:20]


def _plain(part: object) -> object:
    if isinstance(part, BaseModel):
        return part.model_dump_json(exclude_defaults=True)
    if is_dataclass(part) and not isinstance(part, type):
        return tuple(asdict(part).values())
    return part
