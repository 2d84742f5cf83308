"""Sets off the fetch of each database, file server and ENTSO-E source."""

from collections.abc import Sequence
from datetime import date, datetime
from functools import partial
from importlib import import_module
from pathlib import Path
from urllib.parse import urlsplit

from filelock import FileLock, Timeout

from windcore.core.files import PRIVATE_FOLDER
from windcore.core.hashing import short_hash
from windcore.operations.project import Project
from windcore.settings.model import Source
from windcore.settings.remote import FETCHED
from windcore.sources.remote.request import Request
from windcore.sources.remote.watch import Call, Refused, Watch

# The name that each way's problems start with, and its module, which is slow to import.
WAYS = {
    "sql": ("Database", "database"),
    "sftp": ("SFTP", "files"),
    "s3": ("S3", "files"),
    "entsoe": ("ENTSO-E", "entsoe"),
}


def title(source: Source) -> str:
    """Name a source in words that do not change while it stays the same."""
    place = source.url_env or source.area or source.path
    if source.service and not source.path.startswith(FETCHED):  # it has a folder of its own
        place = f"{place} into {Path(source.path).parent}"
    whose = " ".join(filter(None, [source.name, source.kind, source.farm and f"for {source.farm}"]))
    return f"{WAYS[str(source.remote)][0]}, {whose} from {place}"


def call(
    project: Project,
    source: Source,
    now: datetime,
    days: Sequence[date] | None = None,
    trial_root: Path | None = None,
) -> Call:
    root = trial_root or project.folder
    request = Request(source, project.settings, project.folder, root, now, days, bool(trial_root))
    server = source.url_env or source.url or source.service or urlsplit(source.path).netloc
    return Call(partial(_fetch, request), server, source.timeout_seconds, source.retries)


def _fetch(request: Request, watch: Watch) -> list[str]:
    way = import_module(f"windcore.sources.remote.{WAYS[str(request.source.remote)][1]}")
    name = f"{short_hash(request.source.pattern)}.lock"
    lock = FileLock(request.root / PRIVATE_FOLDER / "fetches" / name, thread_local=False)
    try:
        # A night, a nowcast and a morning may overlap, and an older answer must not win.
        while not _takes(lock):
            watch.alive()
        watch.when_ended(partial(lock.release, force=True))
        remarks: list[str] = way.fetch(request, watch)
    except OSError as error:
        if error.filename is None:
            raise
        raise Refused(
            f"{error.filename} cannot be used ({error.strerror}). Check its rights, and the disk."
        ) from None
    return remarks


def _takes(lock: FileLock) -> bool:
    try:
        lock.acquire(timeout=0.2)
    except Timeout:
        return False
    return True
