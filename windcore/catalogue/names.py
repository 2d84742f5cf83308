"""Finds turbine types by name."""

import re
import unicodedata
from collections.abc import Sequence
from difflib import SequenceMatcher

from windcore.catalogue.turbine_type import TurbineType
from windcore.core.errors import InputError

_GOOD_MATCH = 0.75
_WORTH_SUGGESTING = 0.5


def _words(name: str) -> list[str]:
    letters = unicodedata.normalize("NFKD", name.casefold())
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.findall(r"\d+(?:\.\d+)?|[^\W\d_]+", plain)


def name_key(name: str) -> str:
    """Return what is left of a name without its case, accents and punctuation."""
    return "-".join(_words(name))


def _word_likeness(asked: str, word: str) -> float:
    if asked == word:
        return 1.0
    if asked[0].isdigit():  # a near number is another turbine
        return 0.0
    if len(asked) > 2 and asked in word:
        return 0.95
    return SequenceMatcher(None, asked, word).ratio()


def _likenesses(query: str, name: str) -> list[float]:
    """Say how well each word of the query is matched in the name."""
    words = _words(name)
    return [
        max((_word_likeness(asked, word) for word in words), default=0.0) for asked in _words(query)
    ] or [0.0]


def search(query: str, types: Sequence[TurbineType]) -> list[TurbineType]:
    """Return the types whose names have every word of the query, or nearly; the best first."""
    scored = [(_likenesses(query, t.name), t) for t in types]
    scored.sort(key=lambda pair: -sum(pair[0]))
    return [t for scores, t in scored if min(scores) >= _GOOD_MATCH]


def near_names(query: str, types: Sequence[TurbineType]) -> str:
    """Return a sentence that offers the nearest names."""

    def nearness(name: str) -> float:
        by_word = _likenesses(query, name)
        whole = SequenceMatcher(None, name_key(query), name_key(name)).ratio()
        return (2 * sum(by_word) / len(by_word) + whole) / 3

    ranked = sorted((t.name for t in types), key=nearness, reverse=True)
    near = [repr(name) for name in ranked[:3] if nearness(name) >= _WORTH_SUGGESTING]
    offer = f"Did you mean {' or '.join(near)}? " if near else ""
    return f"{offer}`windcore turbines list` shows them all, and `windcore turbines add` makes one."


def named(name: str, types: Sequence[TurbineType]) -> TurbineType:
    """Return the type of that name. A near name is only suggested: it may be another turbine."""
    key = name_key(name)
    for candidate in types:
        if name_key(candidate.name) == key:
            return candidate
    raise InputError(f"There is no turbine type {name!r}. {near_names(name, types)}")


def newcomers(offered: Sequence[TurbineType], known: Sequence[TurbineType]) -> list[TurbineType]:
    """Drop the types that are known already, and number those whose name has another curve."""
    by_key, new = {name_key(t.name): t for t in known}, []
    for candidate in offered:
        name, number = candidate.name, 1
        while (holder := by_key.get(name_key(name))) and not _alike(holder, candidate):
            number += 1
            name = f"{candidate.name[:90]} ({number})"
        if holder is None:
            new.append(candidate.model_copy(update={"name": name}))
            by_key[name_key(name)] = new[-1]
    return new


def _alike(one: TurbineType, other: TurbineType) -> bool:
    keys = ("rated_kw", "rotor_diameter_m", "power_curve")
    # A library without thrust adds nothing to a type that has it.
    same_thrust = other.thrust_curve in (None, one.thrust_curve)
    return same_thrust and all(getattr(one, key) == getattr(other, key) for key in keys)
