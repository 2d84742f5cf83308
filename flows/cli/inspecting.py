"""The command that shows how a file would be read."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from windcore.core.text import printable

from .output import print_frame_csv, print_rows

if TYPE_CHECKING:
    from windcore.operations.trial import Trial

KindOption = Annotated[
    str | None,
    typer.Option("--kind", metavar="KIND", help="Such as scada. Default: told from the headers."),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="A [[source]] setting, such as date_order=dmy or units.power_kw=MW; or the farm's "
        "latitude, longitude or capacity_kw. May be repeated.",
    ),
]
_REJECTED_SHOWN = 5
_IGNORED_SHOWN = 30


def inspect(
    path: Annotated[Path, typer.Argument(metavar="FILE", help="The file to read.")],
    kind: KindOption = None,
    timezone: Annotated[
        str | None, typer.Option(metavar="TZ", help="Of stamps with no offset. Default: UTC.")
    ] = None,
    form: Annotated[
        Literal["table", "csv"], typer.Option("--format", help="csv prints the canonical rows.")
    ] = "table",
    pairs: SetOption = None,
) -> None:
    """Show how a file would be read. It needs no project, and stores nothing."""
    from windcore.operations.trial import Choices, try_file
    from windcore.sources.summary import canonical_rows, describe_rejected

    trial = try_file(path, Choices.parse(kind, timezone, pairs or []))
    if form == "table":
        _print_summary(path, trial)
        return
    for doubt in (*trial.doubts, *describe_rejected(trial.reading)):
        print(f"Doubt: {printable(doubt)}", file=sys.stderr)
    print_frame_csv(canonical_rows(trial.reading, trial.source.kind, trial.timezone))


def _print_summary(path: Path, trial: "Trial") -> None:
    from windcore.sources.summary import table_facts

    reading, layout = trial.reading, trial.reading.layout
    _fact("File", str(path))
    _fact("Format", layout.format)
    if layout.publisher:
        _fact("Layout", layout.publisher)
    _fact("Kind", trial.source.kind)
    _fact("Time zone", layout.timezone or "as the file or its publisher gives it")
    _fact("Rows", f"{reading.rows_read:,}")
    _fact("Rejected", f"{reading.rejected.height:,}" if reading.rejected.height else "none")
    for line, reason, text in reading.rejected.head(_REJECTED_SHOWN).rows():
        _fact("", f"line {line}: {reason} | {(text or '')[:60]}")
    for table, rows in reading.tables.items():
        if len(reading.tables) > 1 or rows.height != reading.rows_read:
            _fact("Gives", f"{rows.height:,} rows of {table}")
        for label, fact in table_facts(table, rows, trial.timezone):
            _fact(label, fact)
    print()
    print_rows(("column", "from", "unit"), [(c.name, c.header, c.unit) for c in layout.columns])
    print()
    ignored = ", ".join(layout.ignored[:_IGNORED_SHOWN]) or "none"
    more = len(layout.ignored) - _IGNORED_SHOWN
    _fact("Ignored", f"{ignored} and {more:,} more" if more > 0 else ignored)
    for number, doubt in enumerate(trial.doubts or ["none"]):
        _fact("" if number else "Doubts", doubt)


def _fact(label: str, text: str) -> None:
    print(f"{label:<11} {printable(text)}")
