"""The command that writes the morning report."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from .options import HERE, ProjectOption, day_option, month_option


def report(
    folder: ProjectOption = HERE,
    day: Annotated[
        date | None, day_option("--day", "The morning, as for `run`. Default: the latest.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option("--out", metavar="FILE", help="Default: beside the purchase.")
    ] = None,
    month: Annotated[
        date | None, month_option("Write that month's availability and losses instead.")
    ] = None,
) -> None:
    """Write the morning report: one HTML file that opens offline."""
    from windcore.operations.project import Project
    from windcore.operations.report import write_month_report, write_report

    if day and month:
        raise typer.BadParameter("Give --day or --month, but not both.")
    project = Project.load(folder)
    path = write_month_report(project, month, out) if month else write_report(project, day, out)
    print(f"The report is in {path}")
