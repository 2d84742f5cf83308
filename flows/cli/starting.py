"""The commands that make a project."""

import shlex
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from .inspecting import KindOption, SetOption
from .options import HERE


class InitCommand(TyperCommand):
    """Lets one --from take all the files that a shell's pattern gives it."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        spread: list[str] = []
        in_files = False
        for argument in args:
            if argument.startswith("-"):
                in_files = argument.partition("=")[0] == "--from"
            elif in_files and spread[-1] != "--from":
                spread.append("--from")
            spread.append(argument)
        return super().parse_args(ctx, spread)


def init(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The project's folder. Put it before --from.")
    ] = HERE,
    paths: Annotated[
        list[Path] | None,
        typer.Option("--from", metavar="FILE...", help="One farm's files, to fill it in from."),
    ] = None,
    timezone: Annotated[
        str | None,
        typer.Option(
            metavar="TZ", help="Of the market day, and of stamps with no offset. Default: UTC."
        ),
    ] = None,
    kind: KindOption = None,
    pairs: SetOption = None,
) -> None:
    """Write a commented windcore.toml, filled in from your files."""
    from windcore.operations.new_project import write_settings
    from windcore.operations.trial import Choices
    from windcore.settings.load import SETTINGS_FILE

    settings = write_settings(folder, paths or [], Choices.parse(kind, timezone, pairs or []))
    where = "" if folder == HERE else f" -p {shlex.quote(str(folder))}"
    steps = ["Check the lines marked GUESS in it."]
    if not paths:
        steps.append(f"List your turbines in it, and put your files under {folder / 'inbox'}.")
    elif not any(source.kind in ("weather", "power_forecast") for source in settings.source):
        steps.append("Add a weather [[source]]. Without one, forecasts are climatology.")
    steps.append(f"windcore ingest{where}")
    steps.append(f"windcore run{where}   (add --day YYYY-MM-DD if the data ends before today)")
    turbines, sources = len(settings.farm[0].turbine), len(settings.source)
    print(f"Wrote {folder / SETTINGS_FILE}, with {turbines} turbine(s) and {sources} source(s).")
    print("Next:")
    for number, step in enumerate(steps, start=1):
        print(f"  {number}. {step}")


def demo(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="Where to make the project.")
    ] = Path("windcore-demo"),
) -> None:
    """Make a project from a real wind farm, run a week of it, and show the results."""
    from windcore.core.calendar import DAY
    from windcore.operations.demo.project import FIRST_RUN, LAST_RUN, write_project
    from windcore.operations.progress import tell

    from .demo_summary import print_summary
    from .running import prepare

    write_project(folder)
    prepare(folder)
    tell("Starting Prefect, and fitting the models. This takes about a minute.")
    from .. import pipeline

    pipeline.backfill(str(folder), FIRST_RUN, LAST_RUN - DAY)
    pipeline.run(str(folder), LAST_RUN)
    print_summary(folder)
