"""Recognises a header: which canonical column it is, and the unit and height that it states."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, lru_cache

from windcore.core.kinds import AT_A_HEIGHT, TIME_COLUMNS
from windcore.sources.table.synonyms import BY_KIND, FILLERS, NOT_THE_MEAN, SYNONYMS
from windcore.sources.table.units import FileUnit, find_unit, is_any_unit, squash, units_of

_BRACKETS = re.compile(r"[(\[{]([^)\]}]*)[)\]}]")
# As in "Actual Total Load [MW] - BZN|FR".
_AREA = re.compile(r"\s-\s+\w+\|.*$")
_MAST = re.compile(r"(?i)^(met[ _]?)?(mast|lidar|sodar)[\W_]+")
_HEIGHT_FIRST = re.compile(r"(?i)^(\d+(?:[.,]\d+)?) ?m[\W_]+(\w.*)$")
_ZONE_WORDS = "utc|gmt|cetcest|cest|cet|mez|local|locale|lokal|iso|[ecmp][sdp]t|aest"
_MAX_HEADER_LETTERS = 120


@dataclass(frozen=True)
class Match:
    # Lower is better. 0 is the canonical name itself.
    rank: int
    unit: FileUnit | None = None
    height_m: float | None = None
    # What stood in brackets and was not understood.
    aside: str = ""


def same_text(one: str, other: str) -> bool:
    return one.casefold().split() == other.casefold().split()


@cache
def _names(column: str, kind: str) -> list[str]:
    names = "|".join(filter(None, (BY_KIND.get((kind, column)), SYNONYMS.get(column))))
    alternatives = [""]
    for piece in names.split("|"):  # at bars outside brackets
        last = alternatives[-1]
        if last.count("(") > last.count(")"):
            alternatives[-1] = f"{last}|{piece}"
        else:
            alternatives.append(piece)
    return [squash(column), *alternatives[1:]]


@cache
def _pattern(column: str, names: str) -> re.Pattern[str]:
    fillers = FILLERS + (f"|{_ZONE_WORDS}" if column in TIME_COLUMNS else "")
    units = "|".join(f"(?:{unit.spellings})" for unit in units_of(column)) or "(?!)"
    filler = f"(?:{fillers}){{0,3}}"
    # A letter after the height names the boom, as in Spd80mN.
    height = (
        rf"(?:(?:at)?(?P<height>\d{{1,3}}(?:p\d+)?)(?P<metres>m(?:[nsewab]|[ns][ew])??)?)?{filler}"
    )
    after = f"{filler}{height if column in AT_A_HEIGHT else ''}(?P<unit>{units})?{filler}"
    return re.compile(f"{filler}(?P<name>{names}){after}")


@lru_cache(maxsize=4096)
def _readings(header: str, of_air: bool) -> tuple[tuple[str, str], ...]:
    """Return a header squashed whole, and then without what it has in brackets."""
    header = _AREA.sub("", header.strip()[:_MAX_HEADER_LETTERS])
    if of_air:
        header = _HEIGHT_FIRST.sub(r"\2 \1m", _MAST.sub("", header))
        header = re.sub(r"(?i)(?<=\d)[.,](?=\d+ ?m(?![a-z/]))", "p", header)  # squashing keeps a p
    header = re.sub(r"^\+", "plus", re.sub(r"^[-−]", "minus", header))
    asides = " ".join(text for text in _BRACKETS.findall(header) if not is_any_unit(text))
    whole = squash(_BRACKETS.sub(lambda found: "" if is_any_unit(found[1]) else found[1], header))
    if not asides or re.search(NOT_THE_MEAN, asides.lower()):
        return ((whole, ""),)
    return (whole, ""), (squash(_BRACKETS.sub("", header)), asides)


def match(header: str, column: str, kind: str) -> Match | None:
    names = _names(column, kind)
    for text, aside in _readings(header, kind in ("mast", "weather")):
        if not (found := _pattern(column, "|".join(names)).fullmatch(text)):
            continue
        rank = next((n for n, name in enumerate(names) if re.fullmatch(name, found["name"])), 99)
        height = found.groupdict().get("height")
        if height and not found["metres"] and kind not in ("mast", "weather"):
            continue  # the number of a sensor or a turbine
        unit = unit_in(header, column) or find_unit(column, found["unit"] or "")
        if rank == 0 and unit is None and units_of(column):
            unit = units_of(column)[0]
        height_m = float(height.replace("p", ".")) if height else None
        return Match(rank + 100 * bool(aside), unit, height_m, aside)
    return None


def unit_in(header: str, column: str) -> FileUnit | None:
    """Return the unit that a header states in brackets, or as its last word."""
    words = re.split(r"[\s_]+", header.strip())
    texts = [*_BRACKETS.findall(header), *(words[-1:] if len(words[-1]) > 1 and words[1:] else [])]
    return next(filter(None, (find_unit(column, text) for text in texts)), None)


def foreign_unit(header: str, column: str) -> str | None:
    """Return a unit in brackets that is not one of this column's."""
    foreign = (t for t in _BRACKETS.findall(header) if is_any_unit(t) and not find_unit(column, t))
    return next(foreign, None)


def label_splits(header: str) -> Iterator[tuple[str, str]]:
    """Yield the ways to read a header as a turbine's name and a signal, shortest name first."""
    units = "".join(f" ({text})" for text in _BRACKETS.findall(header) if is_any_unit(text))
    bare = _BRACKETS.sub(lambda m: "" if is_any_unit(m[1]) else f" {m[1]}", header).strip()
    splits = []
    for gap in re.finditer(r"[\s_.:/|,-]+|(?<=\d)(?=[A-Z][a-z])|(?<=[a-z])(?=\d+$)", bare):
        left, right = bare[: gap.start()], bare[gap.end() :]
        splits += [(left, right + units), (right, left + units)]
    for label, signal in sorted(splits, key=lambda split: len(split[0])):
        if label and not re.search(NOT_THE_MEAN, label.lower()):
            yield label, signal


@lru_cache(maxsize=4096)
def is_known(cell: str) -> bool:
    if len(cell) > _MAX_HEADER_LETTERS or not re.search("[A-Za-z]", cell) or is_any_unit(cell):
        return False
    return any(match(cell, column, "mast") for column in SYNONYMS)
