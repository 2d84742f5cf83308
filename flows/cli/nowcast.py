"""The command that forecasts the next hours."""

from datetime import datetime
from typing import Annotated
from zoneinfo import ZoneInfo

import typer

from windcore.core import clock
from windcore.core.errors import InputError
from windcore.core.text import printable

from .options import HERE, KeepGoing, ProjectOption
from .output import Format, print_rows

_GAPS = """
    SELECT starts_at, demand_mwh, wind_mwh, generation_mwh, bought_mwh, gap_mwh, gap_mw
    FROM intraday_gap_history WHERE epoch(issued_at) = {} ORDER BY starts_at
"""
_MEASURED = """
    SELECT DISTINCT farm, measured_until FROM nowcast_history
    WHERE epoch(issued_at) = {} AND measured_until < issued_at - INTERVAL 1 HOUR ORDER BY farm
"""


def _instant(text: str, zone: ZoneInfo) -> datetime:
    try:
        at = datetime.fromisoformat(text)
    except ValueError:
        at = None
    if at is None or ":" not in text or at.year < 1950:
        raise InputError(f"--at {text!r} is not a time. Write it like 2025-03-31T14:00.")
    if at.tzinfo is None:
        at = at.replace(tzinfo=zone)
        if at.utcoffset() != at.replace(fold=1).utcoffset():
            raise InputError(f"The clocks skip or repeat {text}. Add an offset, such as +01:00.")
    if at > clock.now().astimezone(zone):
        raise InputError(f"--at {text} has not come yet. Leave it out to forecast from now.")
    return at


def nowcast(
    folder: ProjectOption = HERE,
    at: Annotated[
        str | None, typer.Option("--at", metavar="TIME", help="A past local time. Default: now.")
    ] = None,
    form: Annotated[Format, typer.Option("--format", help="How to print the rows.")] = "table",
    keep_going: KeepGoing = False,
) -> None:
    """Forecast the next six hours, and the gap to what was bought: above zero, buy more."""
    from windcore.operations.nowcast import issue_nowcast
    from windcore.operations.progress import tell
    from windcore.operations.project import Project
    from windcore.store.published import query

    project = Project.load(folder)
    clock = None if at is None else _instant(at, project.settings.calendar.zone)
    issued = issue_nowcast(project, clock, keep_going)
    issued_s, notes = int(issued.at.timestamp()), list(issued.notes)
    with query(folder, _MEASURED.format(issued_s)) as answer:
        notes += [
            f"{farm}'s free output was last measured at {until:%Y-%m-%d %H:%M}"
            for farm, until in answer.rows
        ]
    with query(folder, _GAPS.format(issued_s)) as answer:
        columns, rows = answer.columns, list(answer.rows)
    demand, bought = map(columns.index, ("demand_mwh", "bought_mwh"))
    if unbought := sum(None in (row[demand], row[bought]) for row in rows):
        notes.append(f"{unbought} period(s) have no purchase, so their gap is unknown")
    for note in notes:
        tell(f"Note: {printable(note)}.")
    print_rows(columns, rows, form)
    if form == "table":
        print("A gap above zero is a shortfall: buy it. Below zero is a surplus: sell it.")
