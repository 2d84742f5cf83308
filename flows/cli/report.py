"""The command that writes the morning report."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from .options import HERE, ProjectOption, day_option


def report(
    folder: ProjectOption = HERE,
    day: Annotated[
        date | None, day_option("--day", "The morning, as for `run`. Default: the latest.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option("--out", metavar="FILE", help="Default: beside the purchase.")
    ] = None,
) -> None:
    """Write the morning report: one HTML file that opens offline."""
    from windcore.operations.project import Project
    from windcore.operations.report import write_report

    print(f"The report is in {write_report(Project.load(folder), day, out)}")
