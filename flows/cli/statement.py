"""The command that writes a month's statement of curtailed energy."""

import re
from datetime import date
from typing import Annotated

import typer

from windcore.core.text import printable

from .options import HERE, ProjectOption
from .output import print_rows

_TOTALS = ["farm", "events", "lost_mwh", "lost_p05_mwh", "lost_p95_mwh", "value_eur"]
_DIFFERENCES = ["difference_mwh", "difference_eur"]


def _parse_month(text: str) -> date:
    if not re.fullmatch(r"[0-9]{4}-(0[1-9]|1[0-2])", text):
        raise typer.BadParameter(f"{text!r} is not a month. Write it like 2025-03.")
    if int(text[:4]) < 1950:
        raise typer.BadParameter(f"{text!r} is before the year 1950.")
    return date.fromisoformat(f"{text}-01")


def statement(
    month: Annotated[
        date, typer.Option(parser=_parse_month, metavar="YYYY-MM", help="The local month.")
    ],
    folder: ProjectOption = HERE,
    farm: Annotated[
        str | None, typer.Option(metavar="ID", help="One farm only. Default: all.")
    ] = None,
) -> None:
    """Write a month's curtailed energy and its value, as CSV and xlsx."""
    from windcore.operations.progress import tell
    from windcore.operations.project import Project
    from windcore.operations.statements.issue import issue_statement

    issued = issue_statement(Project.load(folder), month, farm)
    for warning in issued.warnings:
        tell(f"Warning: {printable(warning)}")
    news = "" if issued.is_new else " (unchanged)"
    print(f"Curtailed energy at the meter in {month:%Y-%m}, revision {issued.revision}{news}")
    columns = _TOTALS + (_DIFFERENCES if issued.totals["earlier_revision"].count() else [])
    print_rows(columns, issued.totals.select(columns).rows())
    for path in issued.paths:
        print(f"Wrote {path}")
