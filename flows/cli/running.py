"""The commands that write to a project."""

from collections import Counter
from collections.abc import Sequence
from datetime import date, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from windcore.core.errors import InputError

from .options import HERE, KeepGoing, ProjectOption, day_option

if TYPE_CHECKING:
    from windcore.operations.project import Project


def _ingest(
    project: "Project",
    days: Sequence[date] | None,
    keep_going: bool,
    *,
    publish: bool,
    urgent: bool = False,
) -> tuple[int, list[str]]:
    """Fetch and load. Return the number of files loaded, and the warnings of the fetch."""
    from windcore.operations.ingest.fetch import fetch, record_fetch
    from windcore.operations.ingest.load import ingest
    from windcore.operations.progress import tell
    from windcore.store.warehouse import open_warehouse

    fetch_warnings = fetch(project, days)
    with open_warehouse(project.folder, tell, urgent=urgent) as warehouse:
        ingested = ingest(project, warehouse, keep_going=keep_going)
        record_fetch(warehouse, fetch_warnings)
        if publish:
            warehouse.publish()
    for line in ingested.loaded:
        (print if publish else tell)(f"Loaded {line}")
    for line in ingested.warnings:
        tell(f"Warning: {line}")
    for line in ingested.set_aside:
        tell(f"Set aside {line}")
    return len(ingested.loaded), fetch_warnings


def prepare(
    folder: Path, keep_going: bool = False, days: Sequence[date] = (), *, urgent: bool = False
) -> list[str]:
    """Check the settings and load the files, so that a mistake shows before Prefect starts.

    The weather of `days` is fetched first. Return the warnings of that, for the flow's notes.
    """
    from windcore.operations.project import Project
    from windcore.settings.farm import build_farms

    from ..runtime.prefect_setup import make_prefect_home

    project = Project.load(folder)
    build_farms(project.settings)
    make_prefect_home()
    return _ingest(project, days, keep_going, publish=False, urgent=urgent)[1]


def ingest(folder: ProjectOption = HERE, keep_going: KeepGoing = False) -> None:
    """Load what is new in the sources."""
    from windcore.operations.project import Project

    loaded, _ = _ingest(Project.load(folder), None, keep_going, publish=True)
    if not loaded:
        print("Nothing new to load.")


def run(
    folder: ProjectOption = HERE,
    day: Annotated[date | None, day_option("--day", "The day of the run. Default: today.")] = None,
    keep_going: KeepGoing = False,
) -> None:
    """Ingest, do the night's work for yesterday, and issue tomorrow's forecast and purchase."""
    from windcore.operations.project import Project

    day = day or Project.load(folder).settings.calendar.today()
    fetch_warnings = prepare(folder, keep_going, [day], urgent=True)
    from windcore.operations.progress import tell
    from windcore.operations.report import report_path
    from windcore.store.purchase_files import purchase_path

    from .. import pipeline

    results = pipeline.run(str(folder), day, keep_going, fetch_warnings)
    for note in dict.fromkeys(n for result in results if result.day == day for n in result.notes):
        if note not in fetch_warnings:
            tell(f"Note: {note}")
    if revised := {result.day for result in results} - {day}:
        print(f"Revised {len(revised)} other day(s), whose data came late or was corrected.")
    tomorrow = day + timedelta(days=1)
    if results[0].status == "up to date":
        print(f"The purchase for {tomorrow} was issued before that day began, and stays as it is.")
    print(f"The purchase for {tomorrow} is in {purchase_path(folder, tomorrow)}")
    if (report := report_path(folder, tomorrow)).exists():
        print(f"The report is in {report}")


def backfill(
    first: Annotated[date, day_option("--from", "The first day to run.")],
    last: Annotated[date, day_option("--to", "The last day to run.")],
    folder: ProjectOption = HERE,
    force: Annotated[bool, typer.Option("--force", help="Redo up-to-date days too.")] = False,
    farms: Annotated[
        list[str] | None,
        typer.Option("--farm", metavar="ID", help="Only this farm. It may be repeated."),
    ] = None,
    keep_going: KeepGoing = False,
) -> None:
    """Run each day of a period, as it would have run at the time."""
    if last < first:
        raise InputError(f"--to {last} is before --from {first}. Swap them.")
    from windcore.core.calendar import days_between
    from windcore.operations.project import Project

    Project.load(folder).check_farms(farms or ())
    fetch_warnings = prepare(folder, keep_going, days_between(first, last))
    from .. import pipeline

    results = pipeline.backfill(str(folder), first, last, force, keep_going, fetch_warnings, farms)
    done = {result.day for result in results if result.status != "up to date"}
    print(f"Ran {len(done)} day(s); {(last - first).days + 1 - len(done)} were up to date.")
    if degraded := Counter(result.status for result in results)["degraded"]:
        print(f"{degraded} nights or mornings had a fallback or a problem: see the view `runs`.")
