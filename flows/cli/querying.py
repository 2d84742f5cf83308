"""The commands that read the published warehouse."""

from typing import Annotated

import typer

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
