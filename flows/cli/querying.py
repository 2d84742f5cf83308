"""The commands that read the published warehouse."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from windcore.core.errors import InputError
from windcore.core.importing import without_collecting

from .options import HERE, ProjectOption
from .output import Format, print_rows


def sql(
    text: Annotated[
        str | None,
        typer.Argument(metavar="QUERY", help='Such as "FROM purchases", or - to read stdin.'),
    ] = None,
    folder: ProjectOption = HERE,
    form: Annotated[Format, typer.Option("--format", help="How to print the rows.")] = "table",
    example: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Run a ready-made query, such as purchase_by_hour. An unknown name lists them.",
        ),
    ] = None,
    show: Annotated[bool, typer.Option("--show", help="Print the query; do not run it.")] = False,
) -> None:
    """Run a read-only query on the warehouse. "SHOW TABLES" lists its views."""
    with without_collecting():
        from windcore.store.examples import example_query
        from windcore.store.published import query

    if text is None and example is not None:
        text = example_query(example)
    elif text is None or example is not None:
        raise InputError(
            'Give one query, as in `windcore sql "FROM purchases"`, or --example NAME instead.'
        )
    elif text == "-":
        text = _read_stdin()
    if show:
        print(text.rstrip())
        return
    with query(folder, text) as answer:
        print_rows(answer.columns, answer.rows, form)


def _read_stdin() -> str:
    try:
        return sys.stdin.buffer.read().decode("utf-8-sig")  # whatever the locale
    except UnicodeDecodeError:
        raise InputError("The query is not UTF-8 text. Save it as UTF-8.") from None


def export(
    view: Annotated[str | None, typer.Argument(metavar="VIEW", help="Such as purchases.")] = None,
    folder: ProjectOption = HERE,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A file, or a folder. Default: out/exports/."),
    ] = None,
    every: Annotated[bool, typer.Option("--all", help="Every view, a file for each.")] = False,
) -> None:
    """Write a view of the warehouse as Parquet."""
    if every == (view is not None):
        raise InputError("Name one view, as in `windcore export purchases`, or give --all instead.")
    from windcore.store.export import export_views

    for path in export_views(folder, view, out):
        print(f"Wrote {path}")
