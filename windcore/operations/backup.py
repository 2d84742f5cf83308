"""Backs a project up into one file, and makes a project from such a file. Neither takes a lock."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from windcore.core import clock
from windcore.core.errors import InputError, WindcoreError
from windcore.core.files import PRIVATE_FOLDER, PUBLISHED, output_path
from windcore.operations.ingest import inbox
from windcore.operations.project import Project
from windcore.settings.load import SETTINGS_FILE
from windcore.sources.turbine_files import TYPES_FOLDER
from windcore.store.archive import Manifest, is_archive, is_safe_name, unpack_archive, write_archive
from windcore.store.export import EXPORTS, check_target
from windcore.store.published import open_published


@dataclass(frozen=True)
class Backup:
    path: Path
    manifest: Manifest
    # Files that belong in it, but lie outside the project or have names that no archive can hold.
    left_out: list[str]


def back_up(project: Project, out: Path | None = None, *, with_inputs: bool = False) -> Backup:
    folder = project.folder
    usual_name = f"{folder.resolve().name}_{clock.now():%Y-%m-%dT%H%M%SZ}.zip"
    target = output_path(out or folder / "backups", usual_name)
    # This also keeps a warehouse that cannot be read from replacing a good backup.
    with open_published(folder) as db:
        check_target(db, folder, target)
    # The warehouse goes first: a run writes out/ before it publishes, so out/ is never behind it.
    names = [PUBLISHED, SETTINGS_FILE]
    left_out: list[str] = []
    real_target = target.resolve()
    for path in _other_files(project, with_inputs):
        if path.name == real_target.name and path.resolve() == real_target:
            raise InputError(f"{target} is the project's own. Give --out another name.")
        name = Path(os.path.relpath(path, folder)).as_posix()
        (names if is_safe_name(name) else left_out).append(name)
    return Backup(target, write_archive(target, folder, dict.fromkeys(names)), left_out)


def _other_files(project: Project, with_inputs: bool) -> Iterator[Path]:
    folder = project.folder
    for top in (TYPES_FOLDER, "out"):
        for path in _files_under(folder / top):
            is_backup = path.suffix == ".zip" and is_archive(path)
            is_remade = path.is_relative_to(folder / EXPORTS) or path.match("out/report_*.html")
            if not is_backup and not is_remade:
                yield path
    # A service does not give its live forecast again, and servers drop what is old.
    for file in inbox.find_files(project, {}, []):
        if with_inputs or file.source.remote:
            yield file.path


def _files_under(top: Path) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        if not isinstance(error, FileNotFoundError):
            raise error

    for parent, _, names in os.walk(top, onerror=refuse):
        paths = (Path(parent, name) for name in sorted(names) if not name.endswith(".draft"))
        yield from filter(Path.is_file, paths)


def restore(archive: Path, folder: Path) -> Manifest:
    """Make a project in a folder that holds none. Nothing is put there until all is verified."""
    if not archive.is_file():
        raise InputError(f"There is no file {archive}. Name one that `windcore backup` wrote.")
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder to restore into.")
    _refuse_existing(folder, [SETTINGS_FILE, PUBLISHED, f"{PUBLISHED}.wal", PRIVATE_FOLDER])
    is_new = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    try:
        with tempfile.TemporaryDirectory(prefix=".restoring-", dir=folder) as staging:
            manifest = _verified(archive, Path(staging))
            _refuse_existing(folder, list(manifest.files))
            # The settings go last: without them no command takes the folder for a project.
            for name in sorted(manifest.files, key=lambda name: name == SETTINGS_FILE):
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.move(Path(staging, name), folder / name)
    except BaseException:
        if is_new:
            with suppress(OSError):
                folder.rmdir()
        raise
    return manifest


def _verified(archive: Path, staging: Path) -> Manifest:
    manifest = unpack_archive(archive, staging)
    for name in (SETTINGS_FILE, PUBLISHED):
        if name not in manifest.files:
            raise InputError(f"{archive} lacks {name}. Nothing was restored. Use another backup.")
    try:
        with open_published(staging):
            pass
    except WindcoreError as error:
        cause = str(error).partition(" Move it away")[0]
        raise InputError(
            cause.replace(str(staging / PUBLISHED), f"The warehouse in {archive}")
        ) from None
    (staging / PUBLISHED).chmod(0o444)  # as it was published
    return manifest


def _refuse_existing(folder: Path, names: list[str]) -> None:
    for name in names:
        if os.path.lexists(folder / name):
            raise InputError(
                f"{folder / name} exists, and a restore replaces nothing. Name a new folder."
            )
