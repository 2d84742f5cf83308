"""The commands that make a project."""

from pathlib import Path
from typing import Annotated

import typer


def demo(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="Where to make the project.")
    ] = Path("windcore-demo"),
) -> None:
    """Make a project from a real wind farm, run a week of it, and show the results."""
    from windcore.market.calendar import DAY

    from ..demo.project import FIRST_RUN, LAST_RUN, write_project
    from ..demo.summary import print_summary
    from ..progress import tell
    from .running import prepare

    write_project(folder)
    prepare(folder)
    tell("Starting Prefect, and fitting the models. This takes about a minute.")
    from .. import pipeline

    pipeline.backfill(str(folder), FIRST_RUN, LAST_RUN - DAY)
    pipeline.run(str(folder), LAST_RUN)
    print_summary(folder)
