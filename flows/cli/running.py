"""The commands that write to a project."""

from collections import Counter
from collections.abc import Callable
from datetime import date, timedelta
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from windcore.core.errors import InputError
from windcore.core.importing import without_collecting

from .options import HERE, KeepGoing, ProjectOption, day_option


def prepare(folder: Path, while_waiting: Callable[[], object] = lambda: None) -> None:
    """Start Prefect and import the flows. A mistake in the settings shows before that is over."""
    from ..runtime.prefect_setup import starting_server

    with starting_server(folder) as is_starting, without_collecting():
        from windcore.operations.project import Project
        from windcore.settings.farm import build_farms

        build_farms(Project.load(folder).settings)
        from .. import pipeline  # noqa: F401

        if is_starting:
            while_waiting()


def ingest(folder: ProjectOption = HERE, keep_going: KeepGoing = False) -> None:
    """Load what is new in the sources."""
    from windcore.operations.exports.database import keep_in_step
    from windcore.operations.ingest import load
    from windcore.operations.ingest.fetch import fetch, record_fetch
    from windcore.operations.progress import tell
    from windcore.operations.project import Project
    from windcore.store.warehouse import open_warehouse

    project = Project.load(folder)
    fetch_warnings = fetch(project)
    with open_warehouse(folder, tell) as warehouse:
        ingested = load.ingest(project, warehouse, keep_going=keep_going)
        record_fetch(warehouse, fetch_warnings)
        warehouse.publish()
    print("\n".join(f"Loaded {line}" for line in ingested.loaded) or "Nothing new to load.")
    for line in ingested.troubles:
        tell(line)
    for problem in keep_in_step(project):
        tell(f"Warning: {problem.message}")


def run(
    folder: ProjectOption = HERE,
    day: Annotated[date | None, day_option("--day", "The day of the run. Default: today.")] = None,
    keep_going: KeepGoing = False,
) -> None:
    """Ingest, do the night's work for yesterday, and issue tomorrow's forecast and purchase."""
    from windcore.operations.project import Project

    day = day or Project.load(folder).settings.calendar.today()
    prepare(folder, lambda: import_module("lightgbm"))
    from windcore.operations.progress import tell
    from windcore.operations.report import report_path
    from windcore.store.purchase_files import purchase_path

    from .. import pipeline

    results = pipeline.run(str(folder), day, keep_going)
    for note in dict.fromkeys(n for result in results if result.day == day for n in result.notes):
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
    from windcore.operations.project import Project

    project = Project.load(folder)
    project.check_farms(farms or ())

    def start_tensorflow() -> None:
        """Every day waits for the first GP, and a month that is new needs one."""
        from windcore.calibration.gp.training import import_libraries
        from windcore.store.purchase_files import purchase_path

        is_new = (last - first).days >= 31 and not purchase_path(folder, last).exists()
        has_scada = any(source.kind == "scada" for source in project.settings.source)
        if is_new and has_scada and not project.settings.compute.dask_address:
            import_libraries()

    prepare(folder, start_tensorflow)
    from .. import pipeline

    results = pipeline.backfill(str(folder), first, last, force, keep_going, farms=farms)
    done = {result.day for result in results if result.status != "up to date"}
    print(f"Ran {len(done)} day(s); {(last - first).days + 1 - len(done)} were up to date.")
    if degraded := Counter(result.status for result in results)["degraded"]:
        print(f"{degraded} nights or mornings had a fallback or a problem: see the view `runs`.")
