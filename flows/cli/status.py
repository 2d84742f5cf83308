"""The command that tells people and monitors how a project stands."""

from collections import Counter
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from windcore.core.errors import InputError
from windcore.core.text import printable

from .options import HERE, ProjectOption
from .output import print_rows

if TYPE_CHECKING:
    from windcore.operations.status import Freshness, Run, Status

# With more sources than this, the sound ones of a kind share a line.
_MAX_SOURCES = 16
_MAX_LINES = 10


def status(
    folder: ProjectOption = HERE,
    form: Annotated[
        Literal["table", "json"], typer.Option("--format", help="For people, or for monitors.")
    ] = "table",
    strict: Annotated[bool, typer.Option("--strict", help="Exit with 1 on any problem.")] = False,
    notify: Annotated[
        bool, typer.Option("--notify", help="Send any problems as an alert.")
    ] = False,
) -> None:
    """Show the purchase, last runs, sources and fallbacks. Exits 1 if the purchase is overdue."""
    from windcore.core.problems import Problem
    from windcore.operations.progress import tell
    from windcore.operations.project import Project
    from windcore.operations.status import read_status

    from ..runtime import alerts

    project = Project.load(folder)
    if notify and not alerts.has_address(project):
        keys = project.settings.alerts
        variables = f"{keys.webhook_url_env} or {keys.apprise_urls_env}"
        tell(f"Warning: --notify sends nothing until {variables} holds an address.")
    try:
        found = read_status(project)
    except Exception as error:
        if notify:
            message = f"The status cannot be read: {error}"
            alerts.send(project, [Problem(kind="failed", message=message)])
        raise
    if notify:
        alerts.send(project, found.problems)
    if form == "json":
        print(found.model_dump_json(indent=2))
    else:
        _print_status(found)
    if found.purchase.overdue or (strict and found.problems):
        raise typer.Exit(1)


def acknowledge(
    numbers: Annotated[
        list[int] | None, typer.Argument(metavar="NUMBER...", help="As `status` shows them.")
    ] = None,
    folder: ProjectOption = HERE,
    every: Annotated[bool, typer.Option("--all", help="Every problem that has a number.")] = False,
) -> None:
    """Mark problems as seen, so that the status and the report no longer show them."""
    from windcore.operations.exports.database import keep_in_step
    from windcore.operations.progress import tell
    from windcore.operations.project import Project
    from windcore.store import problems
    from windcore.store.warehouse import open_warehouse

    if bool(numbers) == every:
        raise InputError("Give the numbers that `windcore status` shows, or else --all.")
    project = Project.load(folder)
    with open_warehouse(project.folder, tell) as warehouse:
        found = {p.id: p for p in problems.open_problems(warehouse.db) if p.id}
        if unknown := [number for number in numbers or () if number not in found]:
            raise InputError(f"No open problem has the number {unknown[0]}. See `windcore status`.")
        with warehouse.step() as db:
            problems.acknowledge(db, numbers or found)
        warehouse.publish()
    for number in numbers or found:
        print(f"Acknowledged {number}: {printable(found[number].message)}")
    if not found:
        print("No problem with a number is open.")
    for problem in keep_in_step(project, in_a_hurry=True):
        tell(f"Warning: {problem.message}")


def _print_status(found: "Status") -> None:
    from windcore.operations.status import describe_purchase

    print(describe_purchase(found.purchase))
    if not found.has_warehouse:
        print("There is no warehouse yet. `windcore run` loads the sources and issues a purchase.")
    elif found.purchase.overdue:
        print(f"`windcore run --day {found.purchase.due_at.date()}` issues it.")
    print(f"\nLast morning: {_describe_run(found.last_morning)}")
    print(f"Last night:   {_describe_run(found.last_night)}\n")
    if found.sources:
        print_rows(["source", "farm", "newest", "age", "state"], _source_rows(found.sources))
    else:
        print("windcore.toml lists no sources.")

    farms_by_note: dict[str, list[str]] = {}
    for used in found.fallbacks:
        farms_by_note.setdefault(used.note, []).append(used.farm or "portfolio")
    if found.fallbacks:
        lines = [f"{', '.join(farms)}: {note}" for note, farms in farms_by_note.items()]
        _print_list(f"Fallbacks in the purchase for {found.fallbacks[0].delivery_day}", lines)
    _print_list("Files set aside", [f"{file.path}: {file.reason}" for file in found.set_aside])
    of_runs = [p.message for p in found.problems if p.kind in ("failed", "missed_night")]
    _print_list("Runs", of_runs)
    if stored := [f"{p.id}: {p.message}" for p in found.problems if p.id]:
        _print_list("Problems, until mended or given to `windcore acknowledge`", stored[::-1])
    counts = Counter(problem.kind.replace("_", " ") for problem in found.problems)
    summary = ", ".join(f"{count} {kind}" for kind, count in counts.items()) or "none"
    print(f"\nProblems at {found.checked_at:%Y-%m-%d %H:%M %Z}: {summary}.")


def _describe_run(run: "Run | None") -> str:
    if run is None:
        return "none"
    return f"{run.day}, {run.status}, finished {run.finished_at:%Y-%m-%d %H:%M}"


def _source_rows(sources: "list[Freshness]") -> list[list[str]]:
    from windcore.operations.status import describe_age

    groups: dict[tuple[str, str | None], list[Freshness]] = {}
    for source in sources:
        alone = source.stale or len(sources) <= _MAX_SOURCES
        kind = "reanalysis" if source.reanalysis else source.kind
        groups.setdefault((kind, source.farm if alone else None), []).append(source)
    rows = []
    for (kind, _), group in groups.items():
        oldest = max(group, key=lambda one: -1e9 if one.age_hours is None else one.age_hours)
        farm = f"{len(group)} farms (oldest)" if len(group) > 1 else oldest.farm or "portfolio"
        newest, age = "no rows", ""
        if oldest.newest_at and oldest.age_hours is not None:
            newest = f"{oldest.newest_at:%Y-%m-%d %H:%M}"
            age = describe_age(abs(oldest.age_hours)) + (" ahead" if oldest.age_hours < 0 else "")
        state = "STALE" if oldest.stale else "ok" if oldest.stale_after_hours else "never stale"
        rows.append([kind, farm, newest, age, state])
    return rows


def _print_list(title: str, lines: list[str]) -> None:
    if lines:
        print(f"\n{title}:")
    for line in lines[:_MAX_LINES]:
        print(f"  {printable(line)}")
    if len(lines) > _MAX_LINES:
        print(f"  and {len(lines) - _MAX_LINES} more, which --format json lists.")
