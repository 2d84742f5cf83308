"""The command that tries μ's windows on a farm's own history."""

import re
import sys
from dataclasses import astuple, fields
from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from windcore.core.errors import InputError
from windcore.core.text import printable

from .options import HERE, ProjectOption, day_option
from .output import Format, print_rows

# The longest that the setting mu_window_hours takes.
_MAX_H_OPT_HOURS = 720
_MAX_H_PRED_HOURS = 8760


def sweep(
    folder: ProjectOption = HERE,
    farm: Annotated[
        str | None, typer.Option(metavar="ID", help="The farm, if the project has several.")
    ] = None,
    first: Annotated[
        date | None, day_option("--from", "The first day. Default: a year before the last.")
    ] = None,
    last: Annotated[
        date | None, day_option("--to", "The last day. Default: the last with data.")
    ] = None,
    h_opt: Annotated[
        list[str] | None,
        typer.Option(metavar="HOURS", help="Windows to fit μ on, such as 24,72,168."),
    ] = None,
    h_pred: Annotated[
        list[str] | None,
        typer.Option(metavar="HOURS", help="Horizons to apply μ over, such as 24,48."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The chart. Default: out/sweep_FARM.svg in the project."),
    ] = None,
    form: Annotated[Format, typer.Option("--format", help="How to print the errors.")] = "table",
) -> None:
    """Find the best window for μ, the daily recalibration, on a farm's own history."""
    windows_hours = _hours("--h-opt", h_opt, _MAX_H_OPT_HOURS)
    horizons_hours = _hours("--h-pred", h_pred, _MAX_H_PRED_HOURS)
    if out and out.suffix.lower() != ".svg":
        raise InputError(f"The chart is an SVG, so --out must end in .svg, and {out} does not.")

    from windcore.calibration.sweep import Errors
    from windcore.operations.project import Project
    from windcore.operations.sweep import advice, sweep_farm
    from windcore.report.sweep_chart import sweep_svg

    swept = sweep_farm(Project.load(folder), farm, first, last, windows_hours, horizons_hours)
    rows = [
        (
            "mu" if window else "fixed",
            _tidy(horizon.h_pred_hours),
            window and _tidy(window),
            *astuple(errors),
            window == horizon.best_h_opt_hours,
        )
        for horizon in swept.horizons
        for window, errors in [(None, horizon.fixed), *horizon.by_h_opt.items()]
    ]
    metrics = [field.name for field in fields(Errors)]
    print_rows(["model", "h_pred_hours", "h_opt_hours", *metrics, "best"], rows, form)

    # CSV and JSON keep stdout to themselves.
    notes = sys.stdout if form == "table" else sys.stderr
    heading = printable(f"{swept.title}, in per cent of capacity.")
    print("", heading, *advice(swept), sep="\n", file=notes)
    out = out or folder / "out" / re.sub(r"[^\w.-]", "_", f"sweep_{swept.farm.id}.svg")
    out.parent.mkdir(parents=True, exist_ok=True)
    out.write_text(sweep_svg(swept.title, swept.horizons), encoding="utf-8")
    print(f"The chart is in {out}", file=notes)


def _hours(flag: str, lists: list[str] | None, most_hours: int) -> list[float]:
    """Read hours that are joined by commas, given by repeating the flag, or both."""
    try:
        hours = [float(word) for text in lists or [] for word in text.split(",")]
        if all(1 <= value <= most_hours for value in hours):
            return hours
    except ValueError:
        pass
    raise InputError(
        f"{flag} takes hours from 1 to {most_hours}, such as 24,48. "
        f"It got {','.join(lists or [])!r}."
    )


def _tidy(hours: float) -> float:
    return int(hours) if hours == int(hours) else hours
