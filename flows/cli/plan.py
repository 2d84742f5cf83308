"""The command that plans a new farm or an extension."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from windcore.core.errors import InputError
from windcore.core.text import printable

from .output import print_frame_csv, print_rows

if TYPE_CHECKING:
    import polars as pl

    from windcore.studies.planning.site.site_file import Site
    from windcore.studies.planning.study import Plan


def plan(
    path: Annotated[
        Path | None, typer.Argument(metavar="[SITE]", help="A site file, or windIO's YAML.")
    ] = None,
    example: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="onshore, offshore, grady-a, grady-b, iea37-16, iea37-36 or iea37-64.",
        ),
    ] = None,
    write: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the example's site file, and stop.")
    ] = None,
    layout: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Evaluate this CSV or GeoJSON layout on the site."),
    ] = None,
    form: Annotated[
        Literal["table", "csv", "geojson", "windio"],
        typer.Option("--format", help="csv prints a row for each turbine."),
    ] = "table",
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="For the report and the GeoJSON. Default: here."),
    ] = None,
    seconds: Annotated[float | None, typer.Option(help="The search's time budget.")] = None,
    seed: Annotated[int | None, typer.Option(help="The search's seed.")] = None,
    costs: Annotated[
        bool, typer.Option("--costs", help="Print the cost tables, and stop.")
    ] = False,
) -> None:
    """Evaluate or optimise a layout: its energy, costs, export link and risk."""
    if costs:
        return _print_costs()
    if write and not example:
        raise InputError("--write copies an example. Name one, as in --example onshore.")
    if (path is None) == (example is None):
        raise InputError("Give a site file or --example NAME, such as --example onshore.")
    for folder in filter(None, (out, write and write.parent)):
        if blocking := [each for each in (folder, *folder.parents) if each.is_file()]:
            raise InputError(f"{blocking[0]} is a file, so nothing can go in it. Name a folder.")
    from windcore.operations.progress import share_done, tell
    from windcore.studies.planning.output.figures import rose_rows, turbine_rows
    from windcore.studies.planning.site.geojson import plan_geojson
    from windcore.studies.planning.site.site_file import example_path, load_site
    from windcore.studies.planning.study import make_plan

    path = path or example_path(str(example))
    if write:
        return _write_example(path, write)
    given = {"seconds": seconds, "seed": seed}
    site, made = load_site(path, {k: v for k, v in given.items() if v is not None}, layout), None
    if site.brief is not None:
        with share_done("Searching", is_shown=site.brief.search is not None) as show:
            made = make_plan(site.brief, show)
        made = replace(made, notes=[*site.notes, *made.notes])
    elif form in ("geojson", "windio") or site.wind.rose is None:
        raise InputError(f"{path} has no layout. Add an [area], a [[type]] and a [search].")
    for note in (*site.wind.notes, *(made.notes if made else ())):
        tell(f"Note: {printable(note)}")
    if form == "table":
        _print_summary(site, made)
    elif made and form == "geojson":
        print(plan_geojson(made, site.crs))
    elif made and form == "windio":
        _print_windio(site, made)
    elif made:
        print_frame_csv(turbine_rows(made))
    elif site.wind.rose:
        print_frame_csv(rose_rows(site.wind.rose))
    if form == "table" or out:
        said = _write_files((out or Path()) / f"{path.stem}_plan", site, made)
        print(said, file=sys.stdout if form == "table" else sys.stderr)
    return None


def _print_windio(site: "Site", made: "Plan") -> None:
    from windcore.operations.progress import tell
    from windcore.studies.planning.formats.windio.write import plan_windio

    text, notes = plan_windio(site.name, made)
    print(text, end="")
    for note in notes:
        tell(f"Note: {note}")


def _print_costs() -> None:
    from windcore.studies.planning.costs.tables import costs_text
    from windcore.studies.planning.export.keys import export_text

    print(costs_text(), export_text(), sep="\n", end="")


def _write_example(source: Path, target: Path) -> None:
    if target.exists():
        raise InputError(f"{target} exists. Give --write another name.")
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_bytes(source.read_bytes())
    print(f"Wrote {target}. Edit it, and give it to `windcore plan`.")


def _write_files(stem: Path, site: "Site", made: "Plan | None") -> str:
    from windcore.core.files import write_whole
    from windcore.studies.planning.output.page import plan_page
    from windcore.studies.planning.site.geojson import plan_geojson

    texts = {Path(f"{stem}.html"): plan_page(site.name, site.wind, made)}
    if made:
        texts[Path(f"{stem}.geojson")] = plan_geojson(made, site.crs)
    for path, text in texts.items():
        write_whole(path, text, contested=True)
    units = ", which is in the site's own metres" if made and not made.brief.land.origin else ""
    return f"Wrote {' and '.join(map(str, texts))}{units}."


def _print_summary(site: "Site", made: "Plan | None") -> None:
    from windcore.studies.planning.output import figures

    def show(rows: "pl.DataFrame") -> None:
        print_rows(rows.columns, [["" if v is None else v for v in row] for row in rows.rows()])
        print()

    rose = site.wind.rose
    print(printable(site.name))
    print(printable(figures.describe_wind(site.wind)), end="\n\n")
    if made is None:
        if rose:
            show(figures.rose_rows(rose))
        return
    for label, text in figures.headlines(made).items():
        print(f"{label:<15} {text}")
    money = made.chosen.appraisal
    for columns, parts, per in (
        (["energy", "mwh_a_year"], figures.energy_steps_mwh(made.chosen), 1.0),
        (["investment", "meur"], money.investment_eur, figures.MEGA),
        (["present_value", "meur"], money.npv_parts_eur, figures.MEGA),
        (["cost_of_energy", "eur_mwh"], money.lcoe_parts_eur_mwh, 1.0),
    ):
        print()
        print_rows(columns, [(name, amount / per) for name, amount in parts.items() if amount])
    print()
    if (network := figures.network_rows(made)).height:
        show(network)
    if made.chosen.links:
        show(figures.link_rows(made.chosen.links))
    print(f"Prices: {printable(made.brief.costs.vintage)}.")
