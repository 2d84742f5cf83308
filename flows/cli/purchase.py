"""The command that shows a purchase's revisions, overrides it, and marks what was submitted."""

import getpass
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from windcore.core.errors import InputError
from windcore.core.text import printable

from .options import HERE, ProjectOption, day_option
from .output import print_rows

if TYPE_CHECKING:
    from windcore.operations.overrides.history import History
    from windcore.operations.project import Project

_SPAN = "FROM-TO=MW"


def purchase(
    folder: ProjectOption = HERE,
    delivery_day: Annotated[
        date | None, day_option("--delivery-day", "Default: tomorrow; to show, the latest.")
    ] = None,
    revision: Annotated[
        int | None,
        typer.Option(metavar="N", help="The one to show, change or mark. Default: the current."),
    ] = None,
    against: Annotated[
        int | None, typer.Option(metavar="N", help="Show the differences from this revision.")
    ] = None,
    file: Annotated[
        Path | None, typer.Option(metavar="PATH", help="An edited purchase file, CSV or xlsx.")
    ] = None,
    set_mw: Annotated[
        list[str] | None,
        typer.Option("--set", metavar=_SPAN, help="Buy this, as in 17:00-19:00=5.5. Repeatable."),
    ] = None,
    add_mw: Annotated[
        list[str] | None,
        typer.Option("--add", metavar=_SPAN, help="Buy this much more, or below zero less."),
    ] = None,
    reason: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Why. A change needs one.")
    ] = None,
    submitted: Annotated[
        bool,
        typer.Option(
            "--submitted", help="Mark it as the one that you sent, which is then settled."
        ),
    ] = False,
    by: Annotated[
        str | None, typer.Option(metavar="NAME", help="Who decides. Default: your login name.")
    ] = None,
) -> None:
    """Show a purchase's revisions, change it, or mark the one submitted."""
    from windcore.operations.overrides.decide import Override, decide
    from windcore.operations.overrides.history import read_history
    from windcore.operations.progress import tell
    from windcore.operations.project import Project

    is_change = file or set_mw or add_mw or reason is not None
    override = Override(reason or "", file, set_mw or (), add_mw or ()) if is_change else None
    project = Project.load(folder)
    history = read_history(project, delivery_day)
    if against is not None:
        history.revision(against)  # so that a wrong number stops it before anything is stored
    if override or submitted:
        day = history.delivery_day
        if delivery_day is None and day <= project.settings.calendar.today():
            raise InputError(
                f"Tomorrow has no purchase yet. If you mean the one for {day}, "
                f"add --delivery-day {day}."
            )
        history, warnings = decide(
            project, day, override, revision=revision, is_submitted=submitted, author=by or _login()
        )
        revision = None
        for warning in warnings:
            tell(f"Warning: {printable(warning)}")
    _show(project, history, revision, against)


def _login() -> str | None:
    with suppress(KeyError, OSError):  # a container's user may have no name
        return getpass.getuser()
    return None


def _show(project: "Project", history: "History", number: int | None, against: int | None) -> None:
    from windcore.report.order import changed_spans, describe_revision
    from windcore.store.purchase_files import purchase_path

    calendar, day = project.settings.calendar, history.delivery_day
    shown, current = history.revision(number), history.revision()
    print(f"Purchase for {day}")
    print_rows(
        ["revision", "written_at", "by", "buy_mwh", "quality", "state", "reason"],
        [
            (
                each.revision,
                each.written_at.astimezone(calendar.zone).replace(second=0),
                (each.author or "a person") if each.based_on else "windcore",
                None if rows["buy_mwh"].has_nulls() else rows["buy_mwh"].sum(),
                ", ".join(rows["quality"].fill_null("unknown").unique().sort()),
                each.state,
                each.reason or "",
            )
            for each, rows in zip(history.revisions, history.rows.values(), strict=True)
        ],
    )
    if other := history.counterpart(shown) if against is None else history.revision(against):
        now, before = history.rows[shown.revision], history.rows[other.revision]
        print(f"\n{describe_revision(now, before)}")
        if spans := changed_spans(now, before, calendar.timezone):
            columns = [f"revision_{each.revision}_mw" for each in (other, shown)]
            print_rows(["from", "to", *columns, "change_mw"], spans)
    print(f"\nRevision {current.revision} is in {purchase_path(project.folder, day)}.")
    for out in (each for each in history.revisions if each.went_out and not each.is_current):
        print(
            f"Settlement keeps to revision {out.revision}. Once you have sent revision "
            f"{current.revision}, mark it with --revision {current.revision} --submitted."
        )
