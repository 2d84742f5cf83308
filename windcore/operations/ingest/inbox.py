"""Finds the files of a project's sources, and tells which are still being written."""

import glob
import os
import stat
import time
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from windcore.core.files import LOCK_PREFIXES, UNFINISHED_ENDINGS
from windcore.core.kinds import KINDS, PORTFOLIO, POWER_FORECAST
from windcore.core.problems import Problem
from windcore.operations.ingest.labels import labelled_sources, real_path
from windcore.operations.project import Project
from windcore.settings.model import Source
from windcore.sources.services.models import delay_hours
from windcore.store.loads import Label, Origin

_SETTLE_S = 0.2
# A logger may hold its file open for good, so an idle one must be read all the same.
_IDLE_S = 120
# These say what a service is asked for, and change nothing in how a reply is read.
_OF_REQUESTS = ("heights_m", "points")


@dataclass(frozen=True, eq=False)
class File:
    origin: Origin
    source: Source
    label: Label
    # With links followed, so that each file has one such path.
    real_path: Path
    path: Path


def source_settings(source: Source) -> str:
    """Return all that a source says about how to read its files."""
    # For a series, rolling = false drops rows, which takes a load.
    drops_history = source.rolling is False and KINDS[source.kind].shape != "span"
    labels = {"path", "name"} if drops_history else {"path", "name", "rolling"}
    if source.remote != "open-meteo":  # whose address has always been in the hash
        labels |= {"url", "api_key_env"}
    settings = source.model_dump_json(exclude={*labels, *_OF_REQUESTS}, exclude_defaults=True)
    models = source.models if source.service == "open-meteo" else []
    delays = [delay_hours(source, model) for model in models]
    if any(delay != source.delay_hours for delay in delays):
        return f"{settings} {delays}"
    if source.kind == POWER_FORECAST:  # whose delay is none unless it is stated
        return f"{settings} {source.stated_delay_hours}"
    return settings


def left_for_later(name: str, source: Source) -> Problem:
    message = f"{name} is still being written, and is left for the next run."
    return Problem(kind="source", message=message, farm=source.farm, path=name)


def find_files(
    project: Project, loaded: Mapping[Origin, Label], problems: list[Problem]
) -> list[File]:
    """List the sources' files. One loaded under another spelling of its path keeps its origin."""
    known: dict[tuple[str, str, Path], dict[int, Origin]] = defaultdict(dict)
    for origin in loaded:
        known[origin.kind, origin.farm, real_path(project, origin.path)][origin.slot] = origin
    readers: dict[tuple[str, str, Path], dict[str, tuple[str, Source, Label]]] = defaultdict(dict)
    for source, label in labelled_sources(project.settings):
        settings = source_settings(source)
        for name in _names(project.folder, source, problems):
            key = source.kind, source.farm or PORTFOLIO, real_path(project, name)
            # Patterns may overlap, or a link lead to the file.
            readers[key].setdefault(settings, (name, source, label))
    files = []
    for (kind, farm, real), sharing in readers.items():
        origins = known[kind, farm, real]
        had = {loaded[origin].name: slot for slot, origin in origins.items()}
        slots = _slots([label.name for _, _, label in sharing.values()], had)
        for slot, (name, source, label) in zip(slots, sharing.values(), strict=True):
            origin = origins.get(slot, Origin(kind, farm, name, slot))
            files.append(File(origin, source, label, real, project.folder / name))
    return files


def _slots(names: Sequence[str], had: Mapping[str, int]) -> list[int]:
    """Number the sources that read one file. A named one keeps its number, and so its history."""
    kept = {name: had[name] for name in names if name in had and name and names.count(name) == 1}
    free = (slot for slot in count(1) if slot not in kept.values())
    return [kept.get(name) or next(free) for name in names]


def _names(folder: Path, source: Source, problems: list[Problem]) -> Iterator[str]:
    pattern = source.pattern
    # A name may hold brackets, which a pattern would take for a choice of letters.
    if os.path.isfile(folder / pattern):  # noqa: PTH113 (Path's raises in a closed folder)
        yield pattern
        return
    matches = glob.glob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207
    files = [name for name in matches if (folder / name).is_file()]
    names = [name for name in files if not Path(name).name.startswith(LOCK_PREFIXES)]
    if not names and not source.remote:  # whose fetch says what it lacks
        message = f"No file matches the {source.kind} source {source.path}. Check its path."
        problems.append(Problem(kind="source", message=message, farm=source.farm, path=source.path))
    # A file before any link to it, since a link such as latest.csv moves on.
    for name in sorted(names, key=lambda name: ((folder / name).is_symlink(), name)):
        if name.lower().endswith(UNFINISHED_ENDINGS) or _is_placeholder(folder / name):
            problems.append(left_for_later(name, source))
        else:
            yield name


def _is_placeholder(path: Path) -> bool:
    """Browsers keep an empty file under the final name while they download beside it."""
    with suppress(OSError):
        beside = (Path(f"{path}{ending}").exists() for ending in UNFINISHED_ENDINGS)
        return not path.stat().st_size and any(beside)
    return False


def file_state(path: Path) -> str:
    """Return size and times, which change whenever a file does; empty if it has gone."""
    try:
        status = path.stat()
    except OSError:
        return ""
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"


def settle(real_paths: Collection[Path]) -> set[Path]:
    """Give fresh files a moment in which to grow, and return those that a writer has open."""
    ages_s = {}
    for path in real_paths:
        with suppress(OSError):
            ages_s[path] = abs(time.time() - path.stat().st_mtime)
    recent = {str(path) for path, age_s in ages_s.items() if age_s < _IDLE_S}
    if not recent:
        return set()
    time.sleep(max(0.0, _SETTLE_S - min(ages_s.values())))
    return {Path(name) for name in _open_for_writing(recent)}


def _open_for_writing(names: Collection[str]) -> Iterator[str]:
    """Yield the files that another process is writing, where the system shows that in /proc."""
    for folder in glob.glob("/proc/[0-9]*/fd"):  # noqa: PTH207
        if folder == f"/proc/{os.getpid()}/fd":
            continue
        # Processes end, and those of other users are closed to us.
        with suppress(OSError), os.scandir(folder) as links:
            for link in links:
                with suppress(OSError):
                    name = os.readlink(link)  # noqa: PTH115
                    if name in names and link.stat(follow_symlinks=False).st_mode & stat.S_IWUSR:
                        yield name
