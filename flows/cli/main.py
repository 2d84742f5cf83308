"""The `windcore` command."""

import io
import os
import sys
from typing import Annotated

import typer

from windcore import __version__
from windcore.core.errors import WindcoreError

from . import turbines
from .backup import backup, restore
from .checking import check
from .inspecting import inspect
from .nowcast import nowcast
from .plan import plan
from .purchase import purchase
from .querying import export, sql
from .report import report
from .running import backfill, ingest, run
from .serving import serve
from .simulate import simulate
from .starting import InitCommand, demo, init
from .statement import statement
from .status import acknowledge, status
from .sweep import sweep
from .web import web

# In the order of --help.
_RUNNING = (inspect, check, ingest, run, purchase, backfill)
_DAILY = (*_RUNNING, sql, nowcast, serve, report, web, status, acknowledge)
_OCCASIONAL = (export, backup, restore, statement, sweep, simulate, plan)

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(demo)
app.command(cls=InitCommand)(init)
for command in (*_DAILY, *_OCCASIONAL):
    app.command()(command)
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
