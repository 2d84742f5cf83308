"""Loads what is new in a project's sources. It needs no Prefect."""

import hashlib
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from functools import partial
from pathlib import Path

from windcore.core.errors import InputError
from windcore.core.hashing import short_hash
from windcore.core.kinds import CONTRACTS, EURO, KINDS, PORTFOLIO
from windcore.core.problems import Problem
from windcore.operations.ingest import checks, inbox
from windcore.operations.ingest.inbox import File
from windcore.operations.ingest.labels import changed_labels, real_path, series_names
from windcore.operations.project import Project
from windcore.settings.model import FarmSettings, Settings
from windcore.sources.read import about, read_source
from windcore.sources.reading import Note, Reading
from windcore.store import deals, digests, input_problems, rereading, sums
from windcore.store.aliases import Alias, stored_aliases
from windcore.store.connection import Connection, little_memory, meta, set_meta
from windcore.store.loads import (
    Loader,
    Origin,
    Version,
    current_labels,
    current_loads,
    loads_to_read_again,
)
from windcore.store.problems import are_recorded, open_problems, record_findings, record_incident
from windcore.store.set_aside import SetAside, files_set_aside, record_set_aside
from windcore.store.warehouse import Warehouse
from windcore.store.zero_prices import PRICE_TABLES

_CHECK = "ingest"
_TO_UPGRADE = "inputs_to_upgrade"
# How NetCDF 3, NetCDF 4 and GRIB files begin.
_GRID_MARKS = (b"CDF", b"\x89HDF", b"GRIB")
_GRID_SUFFIXES = {".nc", ".nc4", ".grib", ".grib2", ".grb", ".grb2"}


@dataclass
class Ingested:
    """What an ingest did, in sentences for the user."""

    loaded: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    set_aside: list[str] = field(default_factory=list)

    @property
    def troubles(self) -> list[str]:
        warnings = [f"Warning: {line}" for line in self.warnings]
        return warnings + [f"Set aside {line}" for line in self.set_aside]


def ingest(project: Project, warehouse: Warehouse, *, keep_going: bool = False) -> Ingested:
    """Load every new or changed file in one transaction, and store the inputs' problems.

    A bad file raises InputError and leaves the warehouse as it was, unless `keep_going`: then
    it is set aside, and the rest is loaded.
    """
    with little_memory(warehouse.db):
        return _ingest(project, warehouse, _Batch(project, keep_going))


def _ingest(project: Project, warehouse: Warehouse, batch: "_Batch") -> Ingested:
    db = warehouse.db
    told = {problem.message for problem in open_problems(db)}
    changes = _Changes(project, db, batch)
    if changes.are_due():
        being_written = inbox.settle({file.real_path for file in changes.files})
        with warehouse.step():
            touched = changes.carry_out(being_written)
            checks.record_lags(db, project.settings, touched)
            record_findings(db, _CHECK, [*batch.problems, *checks.problems(db, project.settings)])
    else:
        # The settings, the inbox and time itself can raise a problem, or mend one.
        found = [*batch.problems, *checks.problems(db, project.settings)]
        if not are_recorded(db, _CHECK, found) or checks.has_lag_of_no_source(db, project.settings):
            with warehouse.step():
                checks.record_lags(db, project.settings, {})
                record_findings(db, _CHECK, found)
    new = [problem for problem in open_problems(db) if problem.message not in told]
    batch.report.warnings += dict.fromkeys(problem.message for problem in (*batch.problems, *new))
    return batch.report


class _Changes:
    """All in which the inbox and the settings differ from the warehouse."""

    def __init__(self, project: Project, db: Connection, batch: "_Batch") -> None:
        self._settings, self._db, self._batch = project.settings, db, batch
        stored, labels = current_loads(db), current_labels(db)
        found = inbox.find_files(project, labels, batch.problems)
        self.files = {
            file: version
            for file in found
            if (version := batch.new_version(file, stored.get(file.origin)))
        }
        again = loads_to_read_again(db)
        self._to_read_again = {f: again[f.origin] for f in found if f.origin in again}
        self._stored = stored
        # A file that has been given to another farm or kind must leave the one that it had.
        # A named series that has ended keeps its rows, though others go on reading its file.
        origins = {file.origin: file.label for file in found}
        kinds = {(file.real_path, file.origin.kind) for file in found}
        paths = {path for path, _ in kinds}
        self._moved = [
            origin
            for origin in stored
            if origin not in origins
            and (path := real_path(project, origin.path)) in paths
            and not (labels[origin].name and (path, origin.kind) in kinds)
        ]
        versions = {file.origin: version for file, version in self.files.items()} | stored
        checksums = {origin: version.sha256 for origin, version in versions.items()}
        self._labels = changed_labels(project, labels, origins, checksums)
        self._aliases, self._series = _aliases(project.settings), series_names(project.settings)

    def are_due(self) -> bool:
        db = self._db
        return bool(
            self.files
            or self._to_read_again
            or self._moved
            or self._labels
            or meta(db, _TO_UPGRADE)
            or not digests.follows_calendar(db, self._settings.calendar)
            or self._batch.faults != files_set_aside(db)
            or self._aliases != stored_aliases(db)
            or any(
                sums.stored_terms(db, table) != sums.found_terms(db, table, names)
                for table, names in self._series.items()
            )
        )

    def carry_out(self, being_written: Collection[Path]) -> checks.Spans:
        db, batch, calendar = self._db, self._batch, self._settings.calendar
        if not digests.follows_calendar(db, calendar):
            digests.adopt_calendar(db, calendar)
        loader = Loader(db, calendar)
        loader.relabel(self._labels)
        if meta(db, _TO_UPGRADE):
            self._upgrade(loader)
        loader.adopt_aliases(self._aliases)
        farms = {PORTFOLIO, *(farm.id for farm in self._settings.farm)}
        for origin in self._moved:  # a farm that was only renamed may get its name back
            loader.withdraw(origin, with_history=origin.farm in farms)
        batch.lenient = rereading.sources_before_checks(db)
        for file, load_id in self._to_read_again.items():
            if file not in self.files:
                self._read_again(loader, file, load_id)
        waiting = {file.origin for file in self.files if file.real_path not in being_written}
        for file, version in self.files.items():
            waiting.discard(file.origin)
            if file.real_path in being_written:
                batch.problems.append(inbox.left_for_later(file.origin.path, file.source))
            elif reading := batch.read(file, version, partial(self._check, file, waiting)):
                if (
                    file in self._to_read_again
                    and self._stored[file.origin].sha256 == version.sha256
                ):
                    self._tell_of_change(file, reading)
                whole = file.source.files_are_whole
                loader.add(file.origin, version, file.label, reading, whole=whole)
        loader.finish(self._series)
        record_set_aside(db, batch.faults)
        return loader.touched

    def _check(self, file: File, waiting: Collection[Origin], reading: Reading) -> None:
        """Hold contracts against other files'. Those still `waiting` are checked in their turn."""
        if CONTRACTS in reading.tables:
            giving_way = {(origin.path, origin.slot) for origin in (file.origin, *waiting)}
            with about(file.path):
                deals.refuse_overlaps(self._db, reading.tables[CONTRACTS], giving_way)

    def _read_again(self, loader: Loader, file: File, load_id: int) -> None:
        """Replace what an earlier windcore stored of a file, if it now reads otherwise."""
        origin = file.origin
        try:
            reading = self._batch.parse(file)
        except InputError as error:
            cause = str(error).removeprefix(f"{file.path}: ")
            doubt = f"Its rows stay as they were loaded, but it can no longer be read: {cause}"
            loader.keep(load_id, [Note("doubt", doubt)])
            return
        if not self._tell_of_change(file, reading):
            loader.keep(load_id, reading.notes)
            return
        whole = file.source.files_are_whole
        loader.add(origin, self._stored[origin], file.label, reading, whole=whole)
        self._batch.report.loaded.append(f"{origin.path}: {reading.rows_read:,} rows, read again")

    def _tell_of_change(self, file: File, reading: Reading) -> bool:
        path, farm = file.origin.path, file.origin.farm or None
        if change := rereading.difference(self._db, self._to_read_again[file], reading):
            message = (
                f"{path} was read again by the new version: {change}. The next run revises the "
                "accounts. Rows that the file no longer holds stay as they were read."
            )
            record_incident(
                self._db, Problem(kind="upgrade", message=message, farm=farm, path=path)
            )
        return bool(change)

    def _upgrade(self, loader: Loader) -> None:
        """Hold the rows that an earlier windcore stored to this one's rules."""
        db, before = self._db, input_problems.events_in_force(self._db)
        # An end that is now hidden from backtests changes no account, so its days are not redone.
        replaced: set[tuple[str, date]] = set()
        with digests.marking_only(db, replaced):
            loader.settle_events(*(event["farm"] for event in before))
            after = input_problems.events_in_force(db)
            replaced |= input_problems.first_days_of_changes(before, after, self._settings.calendar)
        for problem in input_problems.replaced_events(before, after, self._settings.calendar):
            record_incident(db, problem)
        for table in PRICE_TABLES:
            loader.touch(table, PORTFOLIO)
        set_meta(db, _TO_UPGRADE, "")


def _aliases(settings: Settings) -> set[Alias]:
    return {
        Alias(farm.id, name, turbine)
        for farm in settings.farm
        for name, turbine in farm.turbine_ids.items()
        if name != turbine
    }


class _Batch:
    """Reads the files of one ingest, and keeps account of what became of each."""

    def __init__(self, project: Project, keep_going: bool) -> None:
        self._calendar, self._keep_going = project.settings.calendar, keep_going
        self._farms = {farm.id: farm for farm in project.settings.farm}
        self._currency = project.settings.market.currency
        self.report = Ingested()
        # Of the inbox: paths that match nothing, and files that are not yet whole.
        self.problems: list[Problem] = []
        self.faults: set[SetAside] = set()
        # The kind, farm and pattern of sources that loaded before unused columns were checked.
        self.lenient: set[tuple[str, str, str]] = set()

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

    def parse(self, file: File) -> Reading:
        origin, farm = file.origin, self._farms.get(file.origin.farm)
        lenient = (origin.kind, origin.farm, file.label.source) in self.lenient
        reading = read_source(
            file.path, file.source, self._calendar, farm, lenient=lenient, currency=self._currency
        )
        if farm:
            checks.refuse_other_turbines(file.path, reading, farm)
        return reading

    def read(
        self, file: File, version: Version, check: Callable[[Reading], None]
    ) -> Reading | None:
        """Return the file's rows, unless it is set aside or changes meanwhile."""
        name = file.origin.path

        def still_changing() -> bool:
            if changing := inbox.file_state(file.path) != version.file_state:
                self.problems.append(inbox.left_for_later(name, file.source))
            return changing

        try:
            reading = self.parse(file)
            check(reading)
        except Exception as error:  # whatever one file does, a scheduled run must go on
            if not still_changing():
                self._refuse(file, error)
            return None
        if still_changing():
            return None
        self.report.loaded.append(f"{name}: {reading.rows_read:,} rows")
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
        has_prices = any(name.endswith("eur_mwh") for name in KINDS[file.source.kind].columns)
        currency = [self._currency] if has_prices and self._currency != EURO else []
        return short_hash(settings, calendar.timezone, calendar.data_cutoff, *of_farm, *currency)


def _farm_settings(file: File, farm: FarmSettings) -> list[object]:
    """Return the farm's settings that shape this file's rows, so that no others reload it."""
    used: list[object] = []
    if {"pu", "-pu"} & {unit.lower() for unit in file.source.units.values()}:
        used += [farm.capacity_kw, [(turbine.id, turbine.rated_kw) for turbine in farm.turbine]]
        used += [(turbine.id, turbine.aliases) for turbine in farm.turbine if turbine.aliases]
    if file.source.kind == "weather":
        with file.path.open("rb") as stream:
            is_grid = stream.read(4).startswith(_GRID_MARKS)
        if is_grid or _GRID_SUFFIXES & set(file.path.suffixes):
            used += [farm.latitude, farm.longitude]
    return used
