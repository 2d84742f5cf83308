"""Finds the turbines of a file in which no header names a column for them."""

import re
from collections.abc import Callable, Collection, Sequence
from pathlib import PurePosixPath

from windcore.core.errors import InputError
from windcore.core.kinds import READABLE_KINDS
from windcore.core.text import quoted
from windcore.settings.model import FarmSettings, Source
from windcore.sources.reading import Note
from windcore.sources.table.columns import Pick, Series
from windcore.sources.table.headers import Match
from windcore.sources.table.numbers import tidy
from windcore.sources.table.sheet import Sheet
from windcore.sources.table.units import squash

_PERIOD = r"(?<![a-z0-9])(19|20)\d\d([-_.]?\d\d){0,2}(?![0-9])"
_TURBINE_HEADER = (
    "turbin|wtg|^wea|^wec|anlage|eolienne|aerogen|^(unit|asset|device|machine|station)"
)
_TURBINE_NAME = r"(?i)^(.*[-_ ./])?(wtg|wea|wec|wt|turbine|ag|eol|t|e)[-_ ]?\d{1,3}$"
_DEFAULT_SHEET = r"(?i)(sheet|feuil|hoja|tabelle|data)\d*"


def stated_turbine(sheet: Sheet, source: Source) -> str | None:
    return source.turbine or sheet.stated("turbine|wtg|[ée]olienne|aerogenerador|anlage")


def turbine_in_name(sheet: Sheet, listed: Collection[str]) -> str | None:
    for place in (sheet.part, sheet.name):
        for name in sorted(listed, key=len, reverse=True):
            pattern = "[-_ ]?".join(map(re.escape, re.split("[-_ ]", name)))
            if re.search(rf"(?<![a-z0-9]){pattern}(?![0-9a-z])", place, re.IGNORECASE):
                return name
    return None


def turbine_of(sheet: Sheet, source: Source, farm: FarmSettings | None, notes: list[Note]) -> str:
    """Go by the settings, a line above the header, or the name of the sheet or the file."""
    if stated := stated_turbine(sheet, source):
        return stated
    listed = list(farm.turbine_ids) if farm else []
    if name := turbine_in_name(sheet, listed):
        return name
    if farm and len(farm.turbine) == 1:
        return listed[0]
    if listed:
        raise InputError(
            "it has no turbine column, and its name holds none of the farm's turbines. Set "
            'turbine = "..." or columns = { turbine = "..." } in its [[source]].'
        )
    is_own_name = sheet.part and not re.fullmatch(_DEFAULT_SHEET, sheet.part)
    stem = PurePosixPath(sheet.part if is_own_name else sheet.name.removeprefix(sheet.part)).stem
    name = re.sub(_PERIOD, "", stem, flags=re.IGNORECASE).strip("-_. ") or stem
    doubt = (
        f"It has no turbine column, so its turbine was named {name!r}. To change that, set turbine."
    )
    notes.append(Note("doubt", doubt, "turbine"))
    return name


def turbine_of_events(
    sheet: Sheet, source: Source, farm: FarmSettings | None, notes: list[Note]
) -> str | None:
    """Return None for the whole farm."""
    if name := stated_turbine(sheet, source):
        return name
    listed = [name for name in farm.turbine_ids if not name.isdigit()] if farm else []
    name = turbine_in_name(sheet, listed) if listed[1:] else None
    if name is None or "turbine" in source.columns:
        return None
    doubt = (
        f"Its name holds {name!r}, so its events are that turbine's. If they are the whole "
        'farm\'s, set columns = { turbine = "" }.'
    )
    notes.append(Note("doubt", doubt, "turbine"))
    return name


def adopt_turbine_column(
    sheet: Sheet,
    source: Source,
    farm: FarmSettings | None,
    series: Series,
    stop: Callable[[str], None],
) -> None:
    """Use, or ask about, a column whose cells look like turbines' names."""
    kind = READABLE_KINDS[source.kind]
    is_settled = "turbine" in (*series.picks, *series.constants, *source.columns)
    if is_settled or "turbine" not in kind.columns or stated_turbine(sheet, source):
        return
    picked = {pick.position for pick in series.picks.values()}
    left = [n for n in range(min(len(sheet.headers), 50)) if n not in picked]
    if not (found := _turbine_column(sheet, farm, left)):
        return
    position, is_sure = found
    header = sheet.headers[position]
    if is_sure or (kind.shape == "span" and header in source.where):
        series.picks["turbine"] = Pick(position, Match(0))
    # Measurements of several turbines are stopped by their repeated times.
    elif kind.shape == "span":
        stop(
            f"column {header!r} looks like turbines' names. Set columns = "
            f"{{ turbine = {quoted(header)} }} in its [[source]] or, if it is not that, "
            'columns = { turbine = "" }.'
        )


def _turbine_column(
    sheet: Sheet, farm: FarmSettings | None, unused: Sequence[int]
) -> tuple[int, bool] | None:
    """Find a column that looks like turbines' names. Say whether they surely are the farm's."""
    listed = set(farm.turbine_ids) if farm else set()
    likely = None
    for position in unused:
        names = tidy(sheet.column(position).head(5000)).drop_nulls().unique()
        if names.is_empty() or not sheet.headers[position]:
            continue
        is_named = bool(re.search(_TURBINE_HEADER, squash(sheet.headers[position])))
        are_numbers = bool(names.str.contains(r"^\d+$").all())
        are_listed = sum(name in listed for name in names) > len(names) / 2
        if are_listed and (is_named or not are_numbers):
            return position, True
        looks_so = names.str.contains(_TURBINE_NAME).all()
        is_id = is_named and (are_numbers or names.str.contains(r"^\D\S*\s?\d+$").all())
        if likely is None and (looks_so or is_id):
            likely = position, False
    return likely
