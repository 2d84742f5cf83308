"""Loads what is new in a project's sources. It needs no Prefect."""

import glob
import hashlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

from windcore.daily.job import short_hash
from windcore.errors import InputError
from windcore.kinds import PORTFOLIO
from windcore.settings.model import Source
from windcore.sources.read import read_source
from windcore.store import digests
from windcore.store.loads import Loader, Origin, Version, current_loads
from windcore.store.warehouse import Warehouse

from .project import Project


@dataclass
class Ingested:
    """What an ingest did, in sentences for the user."""

    loaded: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    set_aside: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class _File:
    origin: Origin
    source: Source
    path: Path


def ingest(project: Project, warehouse: Warehouse, *, keep_going: bool = False) -> Ingested:
    """Load every new or changed file in one transaction.

    A bad file raises InputError and leaves the warehouse as it was, unless `keep_going`: then
    it is set aside, and the rest is loaded.
    """
    report, calendar = Ingested(), project.settings.calendar
    stored = current_loads(warehouse.db)
    files = list(_files(project, report))
    versions = {file: _version(file, project, stored.get(file.origin)) for file in files}
    changed = [file for file in files if not _same(versions[file], stored.get(file.origin))]
    # A file that has been given to another farm or kind must leave the one that it had.
    origins, paths = {file.origin for file in files}, {file.origin.path for file in files}
    moved = [origin for origin in stored if origin.path in paths and origin not in origins]
    same_calendar = digests.follows_calendar(warehouse.db, calendar)
    if same_calendar and not changed and not moved:
        return report

    with warehouse.step() as db:
        if not same_calendar:
            digests.adopt_calendar(db, calendar)
        loader = Loader(db, calendar)
        for origin in moved:
            loader.withdraw(origin)
        for file in changed:
            try:
                reading = read_source(file.path, file.source, calendar)
            except InputError as error:
                if not keep_going:
                    raise
                report.set_aside.append(str(error))
                continue
            loader.add(file.origin, versions[file], reading)
            report.loaded.append(f"{file.origin.path}: {reading.rows_read:,} rows")
        loader.finish()
    return report


def _files(project: Project, report: Ingested) -> Iterator[_File]:
    slots: Counter[tuple[str, str, str]] = Counter()
    for source in project.settings.source:
        pattern = str(Path(source.path).expanduser())
        # A name may hold brackets, which a pattern would take for a choice of letters.
        literal = [pattern] if (project.folder / pattern).is_file() else []
        names = literal or glob.glob(pattern, root_dir=project.folder, recursive=True)  # noqa: PTH207
        names = sorted(name for name in names if (project.folder / name).is_file())
        if not names:
            report.warnings.append(f"No file matches the {source.kind} source {source.path}.")
        for name in names:
            key = source.kind, source.farm or PORTFOLIO, name
            slots[key] += 1
            yield _File(Origin(*key, slots[key]), source, project.folder / name)


def _version(file: _File, project: Project, stored: Version | None) -> Version:
    stat = file.path.stat()
    state = f"{stat.st_size} {stat.st_mtime_ns} {stat.st_ctime_ns}"
    if stored and stored.file_state == state:
        sha256 = stored.sha256
    else:
        with file.path.open("rb") as stream:
            sha256 = hashlib.file_digest(stream, "sha256").hexdigest()
    calendar = project.settings.calendar
    settings = file.source.model_dump_json(exclude={"path"}, exclude_defaults=True)
    settings_hash = short_hash(settings, calendar.timezone, calendar.data_cutoff)
    return Version(sha256, settings_hash, state, datetime.fromtimestamp(stat.st_mtime, UTC))


def _same(version: Version, stored: Version | None) -> bool:
    made_from = version.sha256, version.settings_hash
    return stored is not None and made_from == (stored.sha256, stored.settings_hash)
