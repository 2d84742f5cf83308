"""The commands that read the published warehouse."""

from pathlib import Path
from typing import Annotated

import typer

from windcore.errors import InputError

from .options import HERE, ProjectOption
from .output import Format, print_rows


def sql(
    text: Annotated[str, typer.Argument(metavar="QUERY", help='Such as "FROM purchases".')],
    folder: ProjectOption = HERE,
    form: Annotated[Format, typer.Option("--format", help="How to print the rows.")] = "table",
) -> None:
    """Run a read-only query on the warehouse. "SHOW TABLES" lists its views."""
    from windcore.store.published import query

    with query(folder, text) as answer:
        print_rows(answer.columns, answer.rows, form)


def export(
    view: Annotated[str | None, typer.Argument(metavar="VIEW", help="Such as purchases.")] = None,
    folder: ProjectOption = HERE,
    out: Annotated[
        Path | None,
        typer.Option("--out", metavar="FILE", help="A file, or a folder. Default: out/exports/."),
    ] = None,
    every: Annotated[bool, typer.Option("--all", help="Every view, a file for each.")] = False,
) -> None:
    """Write a view of the warehouse as Parquet."""
    if every == (view is not None):
        raise InputError("Name one view, as in `windcore export purchases`, or give --all instead.")
    from windcore.store.export import export_views

    for path in export_views(folder, view, out):
        print(f"Wrote {path}")
