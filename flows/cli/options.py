"""Options that several commands share."""

from datetime import date
from pathlib import Path
from typing import Annotated, Any

import typer

ProjectOption = Annotated[
    Path, typer.Option("--project", "-p", metavar="DIR", help="The project's folder.")
]
KeepGoing = Annotated[
    bool,
    typer.Option("--keep-going", help="Set a bad file aside and go on, as the scheduler does."),
]
HERE = Path()


def _parse_day(text: str) -> date:
    try:
        day = date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a date. Write it like 2025-03-31.") from None
    if not 1950 <= day.year <= 2200:
        raise typer.BadParameter(f"{text!r} is not between the years 1950 and 2200.")
    return day


def day_option(flag: str, about: str) -> Any:
    return typer.Option(flag, parser=_parse_day, metavar="YYYY-MM-DD", help=about)
