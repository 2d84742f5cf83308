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


def _parse(text: str, is_month: bool = False) -> date:
    from windcore.core.calendar import parse_day, parse_month

    try:
        return parse_month(text) if is_month else parse_day(text)
    except InputError as error:
        raise typer.BadParameter(str(error)) from None


def day_option(flag: str, about: str) -> Any:
    return typer.Option(flag, parser=_parse, metavar="YYYY-MM-DD", help=about)


def month_option(about: str) -> Any:
    return typer.Option(
        "--month", parser=lambda text: _parse(text, is_month=True), metavar="YYYY-MM", help=about
    )
