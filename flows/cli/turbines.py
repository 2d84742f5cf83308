"""The commands that find, design and add turbine types."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from windcore.core.errors import InputError
from windcore.core.text import printable

from .options import HERE, ProjectOption
from .output import Format, print_rows

if TYPE_CHECKING:
    from windcore.catalogue.turbine_type import Points, TurbineType
    from windcore.settings.curves import CurveKeys

app = typer.Typer(no_args_is_help=True, help="Find, design and add turbine types.")

FormatOption = Annotated[Format, typer.Option("--format", help="How to print the rows.")]
Rating = Annotated[float, typer.Option(help="Rated electrical power.")]
Diameter = Annotated[float, typer.Option(help="The rotor's diameter.")]
Replace = Annotated[bool, typer.Option("--replace", help="Replace a type of the same name.")]


def _known_types(folder: Path) -> list["TurbineType"]:
    from windcore.catalogue.bundled import with_bundled
    from windcore.sources.turbine_files import own_types

    if not folder.is_dir():
        raise InputError(f"There is no folder {folder}. Name the project's folder with -p.")
    return with_bundled(own_types(folder))


def _require_project(folder: Path) -> None:
    # The settings are not loaded, since they may name the very type that is being added.
    from windcore.settings.load import settings_path

    settings_path(folder)


def _curve_keys(**options: Any) -> "CurveKeys":
    from windcore.settings.curves import CurveKeys
    from windcore.settings.load import validate

    return validate(CurveKeys, options, "The turbine does not hold")


def _save(folder: Path, replace: bool, **figures: Any) -> str:
    """Add a type to the project, and return what to tell the user."""
    from windcore.catalogue.names import name_key
    from windcore.catalogue.turbine_type import TurbineType
    from windcore.settings.load import validate
    from windcore.sources.turbine_files import save_types

    _require_project(folder)
    new = validate(TurbineType, figures, "The turbine does not hold")
    if not replace and name_key(new.name) in {name_key(t.name) for t in _known_types(folder)}:
        raise InputError(f"There is a type {new.name!r} already. Rename this, or add --replace.")
    [path] = save_types(folder, [new])
    return printable(f'Wrote {path}. A turbine uses it with model = "{new.name}".')


def _print_curve(power: "Points", thrust: "Points | None", form: Format) -> None:
    if thrust is None:
        print_rows(["wind_speed_ms", "power_kw"], power, form)
        return
    import numpy as np

    speeds_ms, coefficients = np.transpose(thrust)
    rows = ([v, kw, float(np.interp(v, speeds_ms, coefficients, 0, 0))] for v, kw in power)
    print_rows(["wind_speed_ms", "power_kw", "ct"], rows, form)


@app.command("list")
def list_types(
    words: Annotated[list[str] | None, typer.Argument(help="Words of the name.")] = None,
    folder: ProjectOption = HERE,
    form: FormatOption = "table",
) -> None:
    """List the catalogue's types and the project's. The search forgives spelling."""
    from windcore.catalogue.names import near_names, search

    types = sorted(_known_types(folder), key=lambda t: t.name.casefold())
    query = " ".join(words or ())
    found = search(query, types) if query else types
    if not found:
        raise InputError(f"No turbine type matches {query!r}. {near_names(query, types)}")
    columns = ["name", "rated_kw", "rotor_diameter_m", "thrust", "licence", "source"]
    rows: list[tuple[object, ...]] = [
        (t.name, t.rated_kw, t.rotor_diameter_m, bool(t.thrust_curve), t.licence, t.source)
        for t in found
    ]
    shown = slice(-1 if form == "table" else None)  # a table has no room for the source
    print_rows(columns[shown], (row[shown] for row in rows), form)


@app.command()
def show(
    name: Annotated[list[str], typer.Argument(help="The type's name, or enough of it.")],
    folder: ProjectOption = HERE,
    form: FormatOption = "table",
) -> None:
    """Show a type's figures, source and curves."""
    from windcore.catalogue.names import named, search

    types, query = _known_types(folder), " ".join(name)
    matches = search(query, types)
    found = matches[0] if len(matches) == 1 else named(query, types)
    about = found.model_dump(exclude={"power_curve", "thrust_curve"}, exclude_defaults=True)
    for key, value in about.items():
        print(printable(f"{key:<17} {value}"), file=sys.stdout if form == "table" else sys.stderr)
    if form == "table":
        print()
    _print_curve(found.power_curve, found.thrust_curve, form)


@app.command()
def design(
    rated_kw: Rating,
    rotor_diameter_m: Diameter,
    drive_train: Annotated[
        str | None,
        typer.Option(help="three_stage (default), single_stage, multi_generator or direct_drive."),
    ] = None,
    drive_train_losses: Annotated[
        tuple[float, float, float] | None,
        typer.Option(metavar="C L Q", help="Its own constant, linear and quadratic losses."),
    ] = None,
    peak_cp: Annotated[float | None, typer.Option(help="Default: 0.45.")] = None,
    tip_speed_ms: Annotated[float | None, typer.Option(help="At most. Default: 80.")] = None,
    tip_speed_ratio: Annotated[float | None, typer.Option(help="At peak Cp. Default: 8.")] = None,
    cut_in_ms: Annotated[float | None, typer.Option(help="Default: 3.5.")] = None,
    cut_out_ms: Annotated[float | None, typer.Option(help="Default: 25.")] = None,
    elevation_m: Annotated[float, typer.Option(help="Print the curve for the air there.")] = 0,
    save: Annotated[str | None, typer.Option(metavar="NAME", help="Add it as a type.")] = None,
    replace: Replace = False,
    folder: ProjectOption = HERE,
    form: FormatOption = "table",
) -> None:
    """Work out a power curve from a data sheet."""
    if not -500 <= elevation_m <= 6000:
        raise InputError(f"--elevation-m is {elevation_m:g}. Give metres, from -500 to 6000.")
    if save is not None and elevation_m:
        raise InputError(
            "A type is kept for standard air, and each farm corrects it to its own. "
            "Remove --elevation-m, and set the farm's elevation_m."
        )
    size = {"rated_kw": rated_kw, "rotor_diameter_m": rotor_diameter_m}
    curve = _curve_keys(
        **size,
        drive_train=drive_train,
        drive_train_losses=drive_train_losses and list(drive_train_losses),
        peak_cp=peak_cp,
        tip_speed_ms=tip_speed_ms,
        tip_speed_ratio=tip_speed_ratio,
        cut_in_ms=cut_in_ms,
        cut_out_ms=cut_out_ms,
    ).designed_curve(elevation_m)
    points = [point for point in curve.points() if point[0] <= curve.cut_out_ms + 0.25]
    if save is None:
        _print_curve(points, None, form)
    else:
        source = "windcore turbines design"
        print(_save(folder, replace, name=save, **size, source=source, power_curve=points))


@app.command()
def add(
    name: Annotated[str, typer.Argument(help="The new type's name.")],
    file: Annotated[Path, typer.Argument(help="CSV with wind_speed_ms, power_kw and maybe ct.")],
    rated_kw: Rating,
    rotor_diameter_m: Diameter,
    cut_out_ms: Annotated[float | None, typer.Option(help="Default: the last speed.")] = None,
    replace: Replace = False,
    folder: ProjectOption = HERE,
) -> None:
    """Add your own power curve to the project."""
    from windcore.sources.turbine_tables import read_points

    power, thrust = read_points(file)
    figures = {"rated_kw": rated_kw, "rotor_diameter_m": rotor_diameter_m, "thrust_curve": thrust}
    points = _curve_keys(**figures, power_curve=power, cut_out_ms=cut_out_ms).curve.points()
    print(_save(folder, replace, name=name, **figures, source=file.name, power_curve=points))


@app.command("import")
def import_library(
    file: Annotated[Path, typer.Argument(help="WAsP's .wtg, or SAM's `Wind Turbines.csv`.")],
    folder: ProjectOption = HERE,
) -> None:
    """Add the types in a WAsP file, or a library of NREL's System Advisor Model, to the project."""
    from windcore.catalogue.names import newcomers
    from windcore.sources.turbine_files import TYPES_FOLDER, save_types
    from windcore.sources.turbine_tables import read_sam_library

    _require_project(folder)
    if file.suffix.lower() == ".wtg":
        return _import_wtg(file, folder)
    offered, refusals = read_sam_library(file)
    for refusal in refusals:
        print(printable(f"Left out {refusal}"), file=sys.stderr)
    if not offered:
        raise InputError(f"{file} has no usable turbine. Give SAM's `Wind Turbines.csv`.")
    known = _known_types(folder)
    new = newcomers(offered, known)
    save_types(folder, new)
    print(
        f"Added {len(new)} type(s) to {folder / TYPES_FOLDER}; {len(offered) - len(new)} known "
        f"already, {len(refusals)} left out. There are now {len(known) + len(new)}."
    )
    if extended := sum(bool(t.note) for t in new):
        print(f"{extended} table(s) stopped short of cut-out and were extended: see their note.")
    return None


def _import_wtg(file: Path, folder: Path) -> None:
    from windcore.catalogue.names import newcomers
    from windcore.physics.air import STANDARD_DENSITY_KG_M3
    from windcore.sources.turbine_files import save_types
    from windcore.sources.turbine_wtg import read_wtg

    generator = read_wtg(file)
    for mode, offered in zip(generator.modes, generator.types(), strict=True):
        table = f"From the table for {mode.nearest(STANDARD_DENSITY_KG_M3)[0]:g} kg/m³."
        offered = offered.model_copy(update={"note": f"{table} {offered.note}".strip()})
        said = f"{offered.name!r} is known already."
        for new in newcomers([offered], _known_types(folder)):
            [path] = save_types(folder, [new])
            said = f'Wrote {path}. A turbine uses it with model = "{new.name}". {new.note}'
        print(printable(said))
