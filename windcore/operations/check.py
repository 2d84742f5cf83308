"""Tries a project's settings, sources and exports. Nothing is stored, here or elsewhere."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from windcore.core import clock
from windcore.core.errors import InputError
from windcore.core.problems import Problem
from windcore.operations.exports.database import try_export
from windcore.operations.ingest import checks, inbox, remote
from windcore.operations.ingest.weather import fetch_weather
from windcore.operations.project import Project
from windcore.settings.exports import Export
from windcore.settings.farm import build_farms
from windcore.settings.model import Source
from windcore.sources.read import read_source
from windcore.sources.remote.watch import Calls
from windcore.sources.summary import describe_rejected

_LIMIT_S = 120


@dataclass(frozen=True)
class Checked:
    what: str
    found: str = ""
    # Each names its cause and its mend. A run goes on past a doubt.
    faults: Sequence[str] = ()
    doubts: Sequence[str] = ()


def check(project: Project) -> Iterator[Checked]:
    settings = project.settings
    farms = build_farms(settings)
    yield Checked("settings", f"{len(farms)} farm(s), {len(settings.source)} source(s)")
    with tempfile.TemporaryDirectory(prefix="windcore-") as scratch:
        yield from _sources(project, Path(scratch))
    for number, export in enumerate(settings.export, start=1):
        what = f"export[{number}] {export.format}"
        if export.format == "sql":
            yield Checked(what, "it can be written", try_export(project, export))
        else:
            yield _file_export(project, export, what)


def _sources(project: Project, scratch: Path) -> Iterator[Checked]:
    trials = [
        (_kept_within(source), scratch / str(number))
        for number, source in enumerate(project.settings.source)
    ]
    now = clock.now()
    calls = [remote.call(project, s, now, None, to) for s, to in trials if s.remote in remote.WAYS]
    outcomes = iter(Calls(calls, _LIMIT_S).outcomes())
    for number, (source, root) in enumerate(trials, start=1):
        what = " ".join(filter(None, [f"source[{number}]", source.kind, source.farm, source.name]))
        alone = project.settings.model_copy(update={"source": [source]})
        trial, troubles = Project(root if source.remote else project.folder, alone), []
        if source.remote in remote.WAYS:
            troubles = next(outcomes).troubles
        elif source.remote:
            troubles = fetch_weather(trial, None, clock.now)
        checked = _newest_file(trial, source, what)
        if checked.found:
            yield replace(checked, doubts=[*troubles, *checked.doubts])
        else:
            yield replace(checked, faults=[*troubles, *checked.faults] or ["It gave no file."])


def _kept_within(source: Source) -> Source:
    """A service's own folder may lie anywhere, and a trial must not write there."""
    if not source.service:
        return source
    return source.model_copy(update={"path": f"replies/{Path(source.path).name}"})


def _newest_file(project: Project, source: Source, what: str) -> Checked:
    settings, problems = project.settings, list[Problem]()
    files = inbox.find_files(project, {}, problems)
    messages = [problem.message for problem in problems]
    if not files:
        return Checked(what, faults=messages)
    path = max((file.path for file in files), key=lambda path: (path.stat().st_mtime, path))
    farm = next((farm for farm in settings.farm if farm.id == source.farm), None)
    name = "its answer" if source.service else path.name
    try:
        reading = read_source(
            path, source, settings.calendar, farm, currency=settings.market.currency
        )
        if farm:
            checks.refuse_other_turbines(path, reading, farm)
    except InputError as error:
        return Checked(what, faults=[str(error).replace(str(path), name)])
    doubts = [note.message for note in reading.notes if note.topic == "doubt"]
    among = f", the newest of {len(files):,} files" if files[1:] and not source.remote else ""
    found = f"read {reading.rows_read:,} rows of {name}{among}"
    return Checked(what, found, doubts=[*messages, *doubts, *describe_rejected(reading)])


def _file_export(project: Project, export: Export, what: str) -> Checked:
    name = str(export.path).format(day=project.settings.calendar.today(), revision=1)
    path = (project.folder / Path(name).expanduser()).absolute()
    folder = next(parent for parent in path.parents if os.path.lexists(parent))
    if folder.is_dir() and os.access(folder, os.W_OK | os.X_OK):
        return Checked(what, f"{name} can be written")
    mend = "Make it a folder that this user may write, or change the export's path."
    return Checked(what, faults=[f"{name} cannot be written in {folder}. {mend}"])
