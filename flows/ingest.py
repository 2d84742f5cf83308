"""Loads what is new in a project's sources. It needs no Prefect."""

import hashlib
from dataclasses import dataclass, field
from datetime import UTC, datetime

from windcore.daily.job import short_hash
from windcore.errors import InputError
from windcore.settings.model import Farm
from windcore.sources.read import read_source
from windcore.sources.reading import Reading
from windcore.sources.summary import describe_note, describe_rejected
from windcore.store import digests
from windcore.store.loads import Loader, Version, current_loads
from windcore.store.set_aside import SetAside, files_set_aside, record_set_aside
from windcore.store.warehouse import Warehouse

from . import checks, inbox
from .inbox import File
from .project import Project

# How NetCDF 3, NetCDF 4 and GRIB files begin.
_GRID_MARKS = (b"CDF", b"\x89HDF", b"GRIB")
_GRID_SUFFIXES = {".nc", ".nc4", ".grib", ".grib2", ".grb", ".grb2"}


@dataclass
class Ingested:
    """What an ingest did, in sentences for the user."""

    loaded: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    set_aside: list[str] = field(default_factory=list)


def ingest(project: Project, warehouse: Warehouse, *, keep_going: bool = False) -> Ingested:
    """Load every new or changed file in one transaction.

    A bad file raises InputError and leaves the warehouse as it was, unless `keep_going`: then
    it is set aside, and the rest is loaded.
    """
    batch, calendar = _Batch(project, keep_going), project.settings.calendar
    report, stored = batch.report, current_loads(warehouse.db)
    files = inbox.find_files(project, stored, report.warnings)
    changed = {
        file: version
        for file in files
        if (version := batch.new_version(file, stored.get(file.origin)))
    }
    # A file that has been given to another farm or kind must leave the one that it had.
    origins, paths = {file.origin for file in files}, {file.real_path for file in files}
    moved = [o for o in stored if o not in origins and inbox.real_path(project, o.path) in paths]
    same_calendar = digests.follows_calendar(warehouse.db, calendar)
    same_faults = batch.faults == files_set_aside(warehouse.db)
    if same_calendar and same_faults and not changed and not moved:
        return report

    being_written = inbox.settle({file.real_path for file in changed})
    with warehouse.step() as db:
        if not same_calendar:
            digests.adopt_calendar(db, calendar)
        loader = Loader(db, calendar)
        for origin in moved:
            loader.withdraw(origin)
        for file, version in changed.items():
            if file.real_path in being_written:
                report.warnings.append(inbox.left_for_later(file.origin.path))
            elif reading := batch.read(file, version):
                loader.add(file.origin, version, reading)
        for origin, note in loader.finish():
            report.warnings.append(f"{origin.path}: {note.message}")
        record_set_aside(db, batch.faults)
    report.warnings += checks.lag_warnings(warehouse.db, loader.touched)
    return report


class _Batch:
    """Reads the files of one ingest, and keeps account of what became of each."""

    def __init__(self, project: Project, keep_going: bool) -> None:
        self._calendar, self._keep_going = project.settings.calendar, keep_going
        self._farms = {farm.id: farm for farm in project.settings.farm}
        self.report = Ingested()
        self.faults: set[SetAside] = set()

    def new_version(self, file: File, stored: Version | None) -> Version | None:
        """Return the file's version, unless that is the one already loaded."""
        state = inbox.file_state(file.path)
        try:
            modified_at = datetime.fromtimestamp(file.path.stat().st_mtime, UTC)
            settings_hash = self._settings_hash(file)
            if stored and stored.file_state == state:
                sha256 = stored.sha256
            else:
                with file.path.open("rb") as stream:
                    sha256 = hashlib.file_digest(stream, "sha256").hexdigest()
        except FileNotFoundError:  # renamed since it was listed
            return None
        except OSError as error:
            self._refuse(file, error)
            return None
        if stored and (stored.sha256, stored.settings_hash) == (sha256, settings_hash):
            return None
        return Version(sha256, settings_hash, state, modified_at)

    def read(self, file: File, version: Version) -> Reading | None:
        """Return the file's rows, unless it is set aside or changes meanwhile."""
        name, farm = file.origin.path, self._farms.get(file.origin.farm)

        def still_changing() -> bool:
            if changing := inbox.file_state(file.path) != version.file_state:
                self.report.warnings.append(inbox.left_for_later(name))
            return changing

        try:
            reading = read_source(file.path, file.source, self._calendar, farm)
            unlisted = checks.unlisted_turbines(file.path, reading, farm) if farm else None
        except Exception as error:  # whatever one file does, a scheduled run must go on
            if not still_changing():
                self._refuse(file, error)
            return None
        if still_changing():
            return None
        self.report.loaded.append(f"{name}: {reading.rows_read:,} rows")
        remarks = [*map(describe_note, reading.notes), unlisted]
        if reading.rejected.height:
            remarks.append(f"{describe_rejected(reading)} See the view rejected_rows.")
        self.report.warnings += [f"{name}: {remark}" for remark in remarks if remark]
        return reading

    def _refuse(self, file: File, error: Exception) -> None:
        if isinstance(error, OSError):
            cause = error.strerror or error
            error = InputError(f"{file.path}: it cannot be read ({cause}). Check its permissions.")
        if not self._keep_going:
            raise error
        reason = str(error) if isinstance(error, InputError) else f"{file.path}: {error!r}"
        self.report.set_aside.append(reason)
        origin, cause = file.origin, reason.removeprefix(f"{file.path}: ")
        self.faults.add(SetAside(origin.kind, origin.farm, origin.path, cause))

    def _settings_hash(self, file: File) -> str:
        calendar, farm = self._calendar, self._farms.get(file.origin.farm)
        of_farm = _farm_settings(file, farm) if farm else []
        settings = inbox.source_settings(file.source)
        return short_hash(settings, calendar.timezone, calendar.data_cutoff, *of_farm)


def _farm_settings(file: File, farm: Farm) -> list[object]:
    """Return the farm's settings that shape this file's rows, so that no others reload it."""
    used: list[object] = []
    if "pu" in (unit.lower() for unit in file.source.units.values()):
        used += [farm.capacity_kw, [(turbine.id, turbine.rated_kw) for turbine in farm.turbine]]
    if file.source.kind == "weather":
        with file.path.open("rb") as stream:
            is_grid = stream.read(4).startswith(_GRID_MARKS)
        if is_grid or _GRID_SUFFIXES & set(file.path.suffixes):
            used += [farm.latitude, farm.longitude]
    return used
