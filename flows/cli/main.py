"""The `windcore` command."""

import io
import os
import sys
from typing import Annotated

import typer

from windcore import __version__
from windcore.core.errors import WindcoreError

from . import (
    backup,
    inspecting,
    nowcast,
    plan,
    querying,
    report,
    running,
    serving,
    simulate,
    starting,
    statement,
    status,
    sweep,
    turbines,
    web,
)

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(starting.demo)
app.command(cls=starting.InitCommand)(starting.init)
for command in (inspecting.inspect, running.ingest, running.run, running.backfill, querying.sql):
    app.command()(command)
app.command()(nowcast.nowcast)
app.command()(serving.serve)
app.command()(report.report)
app.command()(web.web)
app.command()(status.status)
app.command()(status.acknowledge)
app.command()(querying.export)
app.command()(backup.backup)
app.command()(backup.restore)
app.command()(statement.statement)
app.command()(sweep.sweep)
app.command()(simulate.simulate)
app.command()(plan.plan)
app.add_typer(turbines.app, name="turbines")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"windcore {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Day-ahead wind forecasts, purchases and curtailed energy. Start with `windcore demo`."""


def main(arguments: list[str] | None = None) -> None:
    """Run a command, and exit with 0 (done), 1 (failed) or 2 (bad usage, settings or input)."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # cron's locale is often plain ASCII
    try:
        app(arguments, prog_name="windcore")
    except WindcoreError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
    except BrokenPipeError:  # as in `windcore sql ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(1)
