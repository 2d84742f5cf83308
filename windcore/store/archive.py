"""A backup's format: a zip file with a manifest that holds each file's checksum."""

import errno
import hashlib
import json
import os
import time
import zipfile
import zlib
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import IO, Annotated

from pydantic import BaseModel, Field

from windcore import __version__
from windcore.core import clock
from windcore.core.errors import InputError
from windcore.core.files import PRIVATE_FOLDER, replacing

MANIFEST = "windcore-backup.json"
FORMAT = 1
_CHUNK_BYTES = 2**20
# What zipfile, json and pydantic raise between them on bytes that have been changed.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, RuntimeError, TypeError, ValueError)


class Entry(BaseModel):
    sha256: str
    # Among duplicate rows the file written last wins, so this is data too.
    modified_ns: Annotated[int, Field(ge=-(2**63), lt=2**63)]


class Manifest(BaseModel):
    format: int
    windcore: str
    created_at: datetime
    files: dict[str, Entry]


def is_safe_name(name: str) -> bool:
    """Tell whether a name stays within the project's folder on any system."""
    posix, windows = PurePosixPath(name), PureWindowsPath(name)
    return (
        name.isprintable()
        and posix.as_posix() == name
        and not windows.anchor
        and ".." not in windows.parts
        and bool(windows.parts)
        and windows.parts[0].lower() not in (PRIVATE_FOLDER, MANIFEST)
    )


def is_archive(path: Path) -> bool:
    with suppress(OSError, *_DAMAGE), zipfile.ZipFile(path) as archive:
        return MANIFEST in archive.namelist()
    return False


def write_archive(target: Path, folder: Path, names: Iterable[str]) -> Manifest:
    """Pack a folder's files, whole or not at all. One that has gone meanwhile is left out."""
    manifest = Manifest(format=FORMAT, windcore=__version__, created_at=clock.now(), files={})
    with (
        replacing(target) as draft,
        zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        for name in names:
            try:
                # Runs replace files by rename, so one that is open stays as it was.
                source = (folder / name).open("rb")
            except FileNotFoundError:
                continue
            with source, archive.open(name, "w", force_zip64=True) as packed:
                modified_ns = os.fstat(source.fileno()).st_mtime_ns
                manifest.files[name] = Entry(sha256=_copy(source, packed), modified_ns=modified_ns)
        archive.writestr(MANIFEST, manifest.model_dump_json(indent=1))
    return manifest


def unpack_archive(path: Path, folder: Path) -> Manifest:
    """Unpack into an empty folder, checking each name and each checksum."""
    try:
        with zipfile.ZipFile(path) as archive:
            manifest = _read_manifest(path, archive)
            for name, entry in manifest.files.items():
                target = folder / name
                target.parent.mkdir(parents=True, exist_ok=True)
                with archive.open(name) as packed, target.open("xb") as unpacked:
                    if _copy(packed, unpacked) != entry.sha256:
                        raise _damaged(path, f"the checksum of {name} does not match")
                    unpacked.flush()
                    os.fsync(unpacked.fileno())
                os.utime(target, ns=(time.time_ns(), entry.modified_ns))
    except (*_DAMAGE, FileExistsError, NotADirectoryError) as error:
        raise _damaged(path, "it cannot be unpacked") from error
    except OSError as error:
        # A wrong offset or method also comes as this, but a full disk is no damage.
        if error.errno in (None, errno.EINVAL):
            raise _damaged(path, "it cannot be unpacked") from error
        raise
    return manifest


def _read_manifest(path: Path, archive: zipfile.ZipFile) -> Manifest:
    values = json.loads(archive.read(MANIFEST))
    if values["format"] > FORMAT:
        raise InputError(
            f"{path} has backup format {values['format']}, from a newer windcore; this one knows "
            f"up to {FORMAT}. Nothing was restored. Upgrade windcore."
        )
    manifest = Manifest.model_validate(values)
    for name in manifest.files:
        if not is_safe_name(name):
            raise _damaged(path, f"it holds {name!r}, which has no place in a project")
    if sorted(archive.namelist()) != sorted([*manifest.files, MANIFEST]):
        raise _damaged(path, "its files are not those that it lists")
    return manifest


def _damaged(path: Path, why: str) -> InputError:
    return InputError(
        f"{path} is damaged, or is not a windcore backup: {why}. Nothing was restored. "
        "Use another backup."
    )


def _copy(source: IO[bytes], target: IO[bytes]) -> str:
    digest = hashlib.sha256()
    while chunk := source.read(_CHUNK_BYTES):
        digest.update(chunk)
        target.write(chunk)
    return digest.hexdigest()
