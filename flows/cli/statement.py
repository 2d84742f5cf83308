"""The command that writes a month's statement of curtailed energy."""

from collections.abc import Iterator, Mapping
from datetime import date
from operator import itemgetter
from typing import TYPE_CHECKING, Annotated

import typer

from windcore.core.text import printable

from .options import HERE, ProjectOption, month_option
from .output import print_rows

if TYPE_CHECKING:
    import polars as pl

_TOTALS = ["farm", "events", "lost_mwh", "lost_p05_mwh", "lost_p95_mwh", "value_eur"]
_DIFFERENCES = ["difference_mwh", "difference_eur"]


def statement(
    month: Annotated[date, month_option("The local month.")],
    folder: ProjectOption = HERE,
    farm: Annotated[
        str | None, typer.Option(metavar="ID", help="One farm only. Default: all.")
    ] = None,
    itemise: Annotated[
        bool,
        typer.Option("--itemise", help="Revise a statement that was issued without its intervals."),
    ] = False,
) -> None:
    """Write a month's curtailed energy and its value, as CSV and xlsx."""
    from windcore.operations.progress import tell
    from windcore.operations.project import Project
    from windcore.operations.statements.issue import issue_statement

    project = Project.load(folder)
    issued = issue_statement(project, month, farm, itemise=itemise)
    for warning in issued.warnings:
        tell(f"Warning: {printable(warning)}")
    news, totals = "" if issued.is_new else " (unchanged)", issued.sheets["Totals"]
    print(f"Curtailed energy at the meter in {month:%Y-%m}, revision {issued.revision}{news}")
    columns = _TOTALS + (_DIFFERENCES if totals["earlier_revision"].count() else [])
    columns += ["currency"] if "currency" in totals.columns else []
    print_rows(columns, totals.select(columns).rows())
    for farm_id, note in sorted(
        _notes(issued.sheets, project.settings.market.currency), key=itemgetter(0)
    ):
        print(printable(f"Farm {farm_id}: {note}."))
    for path in issued.paths:
        print(f"Wrote {path}")


def _notes(sheets: Mapping[str, "pl.DataFrame"], currency: str) -> Iterator[tuple[str, str]]:
    """Give each farm's mark, parties, subtotal of setpoints, deductions and errors in words."""
    for row in sheets["Totals"].to_dicts():
        for label, name in (
            ("", "partial"),
            ("the seller is ", "seller"),
            ("the buyer is ", "buyer"),
        ):
            if row[name]:
                yield row["farm"], label + row[name]
    for row in sheets["Subtotals"].filter(evidence="setpoint").drop_nulls("lost_mwh").to_dicts():
        value = "" if row["value_eur"] is None else f" and {row['value_eur']:.2f} {currency}"
        yield row["farm"], f"setpoints account for {row['lost_mwh']:.3f} MWh{value} of the total"
    for rows in sheets["Deductions"].partition_by("farm"):
        deducted = f"{rows['deducted_mwh'].sum():.3f} MWh"
        yield rows["farm"][0], f"{deducted} was deducted for the operator's own limits"
    for row in sheets["Method errors"].to_dicts():
        error = row["remarks"] or (
            f"{row['error_pct']:.1f} %, with a bias of {row['bias_pct']:+.1f} %, "
            f"over {row['trials']} synthetic stops"
        )
        yield row["farm"], f"the error of the method {row['method']} is {error}"
