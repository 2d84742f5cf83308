"""Names the turbine of a file that has no column for it."""

import re
from pathlib import PurePosixPath

from windcore.core.errors import InputError
from windcore.settings.model import FarmSettings, Source
from windcore.sources.reading import Note
from windcore.sources.table.sheet import Sheet

_PERIOD = r"(?<![a-z0-9])(19|20)\d\d([-_.]?\d\d){0,2}(?![0-9])"
_DEFAULT_SHEET = r"(?i)(sheet|feuil|hoja|tabelle|data)\d*"


def stated_turbine(sheet: Sheet, source: Source) -> str | None:
    return source.turbine or sheet.stated("turbine|wtg|[ée]olienne|aerogenerador|anlage")


def turbine_of(sheet: Sheet, source: Source, farm: FarmSettings | None, notes: list[Note]) -> str:
    """Go by the settings, a line above the header, or the name of the sheet or the file."""
    if stated := stated_turbine(sheet, source):
        return stated
    listed = list(farm.turbine_ids) if farm else []
    for place in (sheet.part, sheet.name):
        for name in sorted(listed, key=len, reverse=True):
            pattern = "[-_ ]?".join(map(re.escape, re.split("[-_ ]", name)))
            if re.search(rf"(?<![a-z0-9]){pattern}(?![0-9a-z])", place, re.IGNORECASE):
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
