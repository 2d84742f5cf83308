"""The command that runs a small turbine through second-by-second wind."""

import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, TextIO

import typer

from windcore.core.errors import InputError
from windcore.core.files import write_whole
from windcore.core.text import printable

from .output import print_frame_csv

if TYPE_CHECKING:
    from windcore.studies.simulation.files import Case, Simulation
    from windcore.studies.simulation.small_turbine import SmallTurbine

_FITTED = Path("fitted_turbine.toml")
_MAX_GAP_S = 3600


def simulate(
    path: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="time, wind_speed_ms, wind_direction_deg, and perhaps power_kw."
        ),
    ],
    turbine_file: Annotated[
        Path | None,
        typer.Option("--turbine", metavar="FILE", help="Default: the published 10 kW machine."),
    ] = None,
    form: Annotated[
        Literal["table", "csv"], typer.Option("--format", help="csv prints every row.")
    ] = "table",
    without: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PART",
            help="Switch off holt, start-stop, control, wind-limit, generator-limit, inertia, "
            "vane or effective-area. May be repeated.",
        ),
    ] = None,
    chart: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the result in this HTML file.")
    ] = None,
    fit: Annotated[
        bool, typer.Option("--fit", help="Fit the constants to the measured power.")
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help=f"The turbine file of --fit. Default: {_FITTED}."),
    ] = None,
    warm_up: Annotated[
        float, typer.Option(metavar="SECONDS", help="Not scored or fitted, after each start.")
    ] = 0,
    max_gap: Annotated[
        float, typer.Option(metavar="SECONDS", help="After a longer gap, start again from rest.")
    ] = 10,
    timezone: Annotated[
        str | None, typer.Option(metavar="TZ", help="Of stamps with no offset. Default: UTC.")
    ] = None,
    pairs: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="How to read FILE, as for inspect."),
    ] = None,
    example: Annotated[
        bool, typer.Option("--example", help="First write a made-up record to FILE.")
    ] = False,
) -> None:
    """Simulate a small turbine on second-by-second wind. It needs no project."""
    if not 0 < max_gap <= _MAX_GAP_S or not warm_up >= 0:
        raise InputError(f"--max-gap takes above 0 to {_MAX_GAP_S} s, and --warm-up 0 or more.")
    if out and not fit:
        raise InputError("--out names the turbine file that --fit writes. Add --fit.")
    if chart and (chart.suffix.lower() != ".html" or chart == out):
        raise InputError("--chart needs a file of its own that ends in .html. Rename it.")

    from windcore.operations.trial import Choices
    from windcore.studies.simulation import files as flow

    out = out or _FITTED
    for flag, target in (("--out", out if fit else None), ("--chart", chart)):
        if target:
            flow.check_replaceable(target, flag)
    turbine = flow.load_turbine(turbine_file, without or [])
    if example:
        from windcore.studies.simulation.example import write_example

        write_example(path)
    case = flow.load_case(path, Choices.parse(None, timezone, pairs or []), max_gap, warm_up)
    # CSV keeps stdout to itself.
    notes = sys.stdout if form == "table" else sys.stderr
    result = flow.run(turbine, case)
    for doubt in result.doubts:
        print(f"Doubt: {printable(doubt)}", file=sys.stderr)
    scores = result.nmse_pct
    if fit:
        result = flow.run(_fit(path, turbine, case, out, notes), case)
        scores = scores | {"fitted": result.nmse_pct["dynamic"]}
    if form == "table":
        _print_summary(case, result)
    for model, score in scores.items():
        undefined = "undefined: a mean power is not above 0"
        said = f"{score:.2f} %" if math.isfinite(score) else undefined
        print(f"{f'NMSE {model}':<13} {said}", file=notes)
    if chart:
        from windcore.studies.simulation.chart import simulation_page

        rows = result.rows.with_columns(flow.shown_time(case))
        page = simulation_page(path.name, rows, scores, result.doubts, max_gap)
        write_whole(chart, page, contested=True)
        print(f"The chart is in {chart}", file=notes)
    if form == "csv":
        print_frame_csv(flow.rows_as_given(case, result, timezone))


def _fit(
    path: Path, start: "SmallTurbine", case: "Case", out: Path, notes: TextIO
) -> "SmallTurbine":
    from windcore.studies.simulation.files import turbine_toml
    from windcore.studies.simulation.fit import fit

    if case.scored_kw is None:
        raise InputError(f"{path} has no measured power, which --fit needs. Add a power_kw column.")
    print("Fitting. This runs the record a hundred times or more.", file=sys.stderr)
    found, remarks = fit(start, case.wind, case.scored_kw), {}
    print(f"{'constant':<20} {'start':>9} {'fitted':>9}", file=notes)
    for c in found.constants:
        remarks[c.name] = "poorly determined" if c.is_poor else f"± {100 * c.error:.2g} %"
        remarks[c.name] += ", at the end of its range" if c.at_bound else ""
        print(f"{c.name:<20} {c.start:>9.4g} {c.value:>9.4g}  {remarks[c.name]}", file=notes)
    if not found.converged:
        print("Doubt: The fit had not settled. Run it again from its file.", file=sys.stderr)
    text = turbine_toml(found.turbine, {k: f"fitted, {r}" for k, r in remarks.items()})
    write_whole(out, text, contested=True)
    print(f"The turbine file is {out}\n", file=notes)
    return found.turbine


def _print_summary(case: "Case", result: "Simulation") -> None:
    from windcore.studies.simulation.files import shown_time

    rows = result.rows.drop_nulls("power_kw")
    power_kw, rpm, yaw_deg = (
        rows[name].to_numpy() for name in ("power_kw", "rotor_speed_rpm", "yaw_error_deg")
    )
    first, last = result.rows.select(shown_time(case))["time"][[0, -1]]
    span = (
        f"{first} to {last} s" if case.record.is_undated else f"{first:%F %T} to {last:%F %T} UTC"
    )
    facts = {
        "Rows": f"{len(case.record.stamps):,}, from {span}",
        "Energy": f"{result.energy_kwh:.3f} kWh",
        "Power": f"mean {power_kw.mean():.3f} kW, peak {power_kw.max():.3f} kW",
        "Rotor speed": f"mean {rpm.mean():.1f} rpm, peak {rpm.max():.1f} rpm",
        "Yaw error": f"mean {abs(yaw_deg).mean():.1f}°, peak {abs(yaw_deg).max():.1f}°",
    }
    for label, fact in facts.items():
        print(f"{label:<13} {fact}")
