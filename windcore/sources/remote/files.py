"""Copies the new and changed files of an sftp:// or s3:// source into the project."""

import errno
import os
import re
import time
from collections import defaultdict
from collections.abc import Iterable
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path

from windcore.core.files import (
    LOCK_PREFIXES,
    PRIVATE_FOLDER,
    UNFINISHED_ENDINGS,
    replacing,
    write_whole,
)
from windcore.core.hashing import short_hash
from windcore.settings.file_servers import address_of
from windcore.sources.remote import s3, sftp
from windcore.sources.remote.listing import Entry, Parts, Server, Skipped, StillWritten, find
from windcore.sources.remote.request import Request
from windcore.sources.remote.watch import LONGEST_S, Refused, Watch

# How long a file must stay as it was listed. SFTP gives times to the second, so this is longer.
SETTLE_S = 2.0
_NAMES_TOLD = 3
# Separators, control characters, bytes that are not UTF-8, and what Windows forbids.
_UNFIT = re.compile(r"[/\\\x00-\x1f\ud800-\udfff" + (r'<>:"|?*]' if os.name == "nt" else "]"))
_BAD_NAME = "not copied, since no file here can have that name. Rename it on the server."
# Also, S3 may hold both a file and a folder of one name.
_OF_A_NAME = (errno.ENAMETOOLONG, errno.EISDIR, errno.ENOTDIR, errno.EEXIST)


def fetch(request: Request, watch: Watch) -> list[str]:
    address = address_of(request.source.path)
    folder = Path(request.source.pattern).parents[len(address.parts) - 1]
    copies, skipped = _Copies(request.root, folder), dict[Parts, str]()
    connect = sftp.connect if address.scheme == "sftp" else s3.connect
    with connect(request, address, watch) as server:
        found = find(server, address.parts, skipped)
        files = [file for file in found if not file.parts[-1].startswith(LOCK_PREFIXES)]
        if not files and not skipped:
            return ["no file on the server matches. Check the path."]
        wanted = [file for file in files if not copies.holds(file)]
        if wanted and server.shows_growing_files:
            # Whatever a file's age seems to be, since the server's clock may be wrong.
            _pause(SETTLE_S, watch)
        copies.clear_old_drafts(wanted)
        for file in sorted(wanted, key=lambda file: (file.modified_s, file.parts), reverse=True):
            try:
                if _is_unfinished(server, file):
                    raise StillWritten
                with closing(server.read(file)) as chunks:
                    copies.keep(file, chunks, watch)
            except Skipped as cause:
                skipped[file.parts] = str(cause)
            else:
                if request.is_trial:
                    break
    return _remarks(skipped)


@dataclass(frozen=True)
class _Copies:
    root: Path
    folder: Path

    def holds(self, file: Entry) -> bool:
        with suppress(OSError, Skipped):
            copy = self._path(file).stat()
            if (copy.st_size, int(copy.st_mtime)) == (file.size_bytes, file.modified_s):
                return not file.etag or self._etag_path(file).read_text("utf-8") == file.etag
        return False

    def keep(self, file: Entry, chunks: Iterable[bytes], watch: Watch) -> None:
        try:
            with replacing(self._path(file), contested=True) as draft:
                with draft.open("wb") as written:
                    for chunk in chunks:
                        watch.alive()
                        written.write(chunk)
                # Among duplicate rows, the file written last wins.
                os.utime(draft, (file.modified_s, file.modified_s))
                watch.alive()
            if file.etag:
                write_whole(self._etag_path(file), file.etag, contested=True)
        except OSError as error:
            if error.errno in _OF_A_NAME:
                raise Skipped(_BAD_NAME) from None
            raise Refused(
                f"{self.root / self.folder} cannot be written ({error.strerror}). "
                "Check its rights, and the disk."
            ) from None

    def clear_old_drafts(self, files: Iterable[Entry]) -> None:
        """A run that is killed leaves its draft, beside a file that is then still wanted."""
        for folder in {self._path(file).parent for file in files if _can_be_kept(file)}:
            with suppress(OSError):
                for draft in folder.glob(".*.draft"):
                    if time.time() - draft.stat().st_mtime > LONGEST_S:
                        draft.unlink()

    def _path(self, file: Entry) -> Path:
        if not _can_be_kept(file):
            raise Skipped(_BAD_NAME)
        return self.root.joinpath(self.folder, *file.parts)

    def _etag_path(self, file: Entry) -> Path:
        name = short_hash(self.folder.joinpath(*file.parts).as_posix())
        return self.root / PRIVATE_FOLDER / "fetches" / "etags" / name


def _can_be_kept(file: Entry) -> bool:
    """The server chooses the names, and none may lead out of the copies' folder."""
    return all(part.strip(". ") and not _UNFIT.search(part) for part in file.parts)


def _is_unfinished(server: Server, file: Entry) -> bool:
    *folder, name = file.parts
    if name.lower().endswith(UNFINISHED_ENDINGS):
        return True
    # An empty file may hold the place of one that is being written beside it.
    beside = (server.file((*folder, name + ending)) for ending in UNFINISHED_ENDINGS)
    return not file.size_bytes and _can_be_kept(file) and any(beside)


def _pause(pause_s: float, watch: Watch) -> None:
    until_s = time.monotonic() + pause_s
    while time.monotonic() < until_s:
        time.sleep(0.05)
        watch.alive()


def _remarks(skipped: dict[Parts, str]) -> list[str]:
    """Give one remark for each cause, however many files it has."""
    by_cause = defaultdict(list)
    for parts, cause in skipped.items():
        name = "/".join(parts) or "the top folder"
        by_cause[cause].append(name if name.isprintable() else ascii(name))
    return [
        ", ".join(names[:_NAMES_TOLD])
        + (f" and {len(names) - _NAMES_TOLD:,} more" if names[_NAMES_TOLD:] else "")
        + f": {cause}"
        for cause, names in by_cause.items()
    ]
