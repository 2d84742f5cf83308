"""Finds the files of a project's sources, and tells which are still being written."""

import glob
import os
import stat
import time
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from windcore.kinds import PORTFOLIO
from windcore.settings.model import Source
from windcore.store.loads import Origin

from .project import Project

_UNFINISHED = (".part", ".partial", ".filepart", ".tmp", ".crdownload", ".download")
_LOCK_PREFIXES = ("~$", ".~lock.")
_SETTLE_S = 0.2
# A logger may hold its file open for good, so an idle one must be read all the same.
_IDLE_S = 120


@dataclass(frozen=True, eq=False)
class File:
    origin: Origin
    source: Source
    # With links followed, so that each file has one such path.
    real_path: Path
    path: Path


def source_settings(source: Source) -> str:
    """Return all that a source says about how to read its files."""
    return source.model_dump_json(exclude={"path"}, exclude_defaults=True)


def real_path(project: Project, name: str) -> Path:
    return Path(os.path.realpath(project.folder / name))


def left_for_later(name: str) -> str:
    return f"{name} is still being written, and is left for the next run."


def find_files(project: Project, loaded: Iterable[Origin], warnings: list[str]) -> list[File]:
    """List the sources' files. One loaded under another spelling of its path keeps its origin."""
    known = {(o.kind, o.farm, real_path(project, o.path), o.slot): o for o in loaded}
    slots: Counter[tuple[str, str, Path]] = Counter()
    files: dict[tuple[Path, str], File] = {}
    for source in project.settings.source:
        kind, farm, settings = source.kind, source.farm or PORTFOLIO, source_settings(source)
        for name in _names(project.folder, source, warnings):
            real = real_path(project, name)
            if (real, settings) in files:  # patterns overlap, or a link leads to it
                continue
            slots[kind, farm, real] += 1
            slot = slots[kind, farm, real]
            origin = known.get((kind, farm, real, slot), Origin(kind, farm, name, slot))
            files[real, settings] = File(origin, source, real, project.folder / name)
    return list(files.values())


def _names(folder: Path, source: Source, warnings: list[str]) -> Iterator[str]:
    pattern = str(Path(os.path.expanduser(source.path)))  # noqa: PTH111 (Path's raises on ~name)
    # A name may hold brackets, which a pattern would take for a choice of letters.
    if os.path.isfile(folder / pattern):  # noqa: PTH113 (Path's raises in a closed folder)
        yield pattern
        return
    matches = glob.glob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207
    names = [
        name
        for name in matches
        if (folder / name).is_file() and not Path(name).name.startswith(_LOCK_PREFIXES)
    ]
    if not names and not source.service:
        warnings.append(f"No file matches the {source.kind} source {source.path}.")
    # A file before any link to it, since a link such as latest.csv moves on.
    for name in sorted(names, key=lambda name: ((folder / name).is_symlink(), name)):
        if name.lower().endswith(_UNFINISHED) or _is_placeholder(folder / name):
            warnings.append(left_for_later(name))
        else:
            yield name


def _is_placeholder(path: Path) -> bool:
    """Browsers keep an empty file under the final name while they download beside it."""
    with suppress(OSError):
        return not path.stat().st_size and any(Path(f"{path}{end}").exists() for end in _UNFINISHED)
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
