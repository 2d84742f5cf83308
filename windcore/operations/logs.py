"""A project's logs: the tracebacks of steps that failed, and what its Prefect server prints."""

import os
import re
import shutil
import traceback
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from filelock import FileLock

from windcore.core import clock
from windcore.core.files import PRIVATE_FOLDER, replacing

FAULTS_LOG = Path(PRIVATE_FOLDER, "faults.log")
SERVER_LOG = Path(PRIVATE_FOLDER, "prefect", "server.log")
_STAMP = re.compile(rb"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\+00:00(?= )")
_EARLIER_SERVER_LOG = re.compile(r"server\.(previous|\d{4}-\d\d-\d\d)\.log")
_LOCK_WAIT_S = 2


def is_older(path: Path, instant: datetime) -> bool:
    """Tell whether a plain file was last written before then. A link is somebody's own."""
    return path.is_file() and not path.is_symlink() and path.stat().st_mtime < instant.timestamp()


def _stamp(instant: datetime) -> str:
    return instant.astimezone(UTC).isoformat(timespec="seconds")


def _faults_lock(folder: Path) -> FileLock:
    return FileLock((folder / FAULTS_LOG).with_suffix(".lock"), timeout=_LOCK_WAIT_S)


def log_fault(folder: Path, about: Iterable[object], error: Exception) -> None:
    path = folder / FAULTS_LOG
    with suppress(OSError), _faults_lock(folder), path.open("a", encoding="utf-8") as log:
        print(_stamp(clock.now()), *about, "\n", *traceback.format_exception(error), file=log)


def drop_old_faults(folder: Path, before: datetime) -> None:
    """Entries without a date, from an earlier windcore, go with the first that has one."""
    path, oldest_kept = folder / FAULTS_LOG, _stamp(before).encode()
    if not path.is_file() or path.is_symlink():
        return
    with _faults_lock(folder), path.open("rb") as log:
        has_old, start = is_older(path, before), 0
        for line in log:
            if stamp := _STAMP.match(line):
                if stamp[0] >= oldest_kept:
                    break
                has_old = True
            start += len(line)
        if has_old and start:
            log.seek(start)
            with replacing(path) as draft, draft.open("wb") as kept:
                shutil.copyfileobj(log, kept)


def drop_old_server_logs(folder: Path, before: datetime) -> None:
    """The server's lines have no dates, so each day's are moved to a file of their own."""
    path = folder / SERVER_LOG
    for earlier in path.parent.glob("server.*.log"):
        if _EARLIER_SERVER_LOG.fullmatch(earlier.name) and is_older(earlier, before):
            earlier.unlink(missing_ok=True)
    if path.is_file() and not path.is_symlink() and (found := path.stat()).st_size:
        of_day = path.with_suffix(f".{clock.now().date()}.log")
        # Emptied, not renamed: the server holds it open, and appends.
        with path.open("r+b") as log, of_day.open("ab") as moved:
            shutil.copyfileobj(log, moved)
            moved.flush()
            log.truncate(0)
        os.utime(of_day, (found.st_atime, found.st_mtime))
