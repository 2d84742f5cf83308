"""Options that several commands share."""

from datetime import date
from pathlib import Path
from typing import Annotated, Any

import typer

from windcore.core.errors import InputError

ProjectOption = Annotated[
    Path, typer.Option("--project", "-p", metavar="DIR", help="The project's folder.")
]
KeepGoing = Annotated[
    bool,
    typer.Option("--keep-going", help="Set a bad file aside and go on, as the scheduler does."),
]
HERE = Path()


def _parse_day(text: str) -> date:
    from windcore.core.calendar import parse_day

    try:
        return parse_day(text)
    except InputError as error:
        raise typer.BadParameter(str(error)) from None


def day_option(flag: str, about: str) -> Any:
    return typer.Option(flag, parser=_parse_day, metavar="YYYY-MM-DD", help=about)
