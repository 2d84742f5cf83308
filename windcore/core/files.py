"""Where a project keeps its databases, and how a file is replaced in one step."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from threading import get_native_id

from windcore.core.errors import InputError

PUBLISHED = "warehouse.duckdb"
PRIVATE_FOLDER = ".windcore"
# The names that other programs give to a file while they write it, and to their locks.
UNFINISHED_ENDINGS = (".part", ".partial", ".filepart", ".tmp", ".crdownload", ".download")
LOCK_PREFIXES = ("~$", ".~lock.")


def output_path(out: Path, usual_name: str) -> Path:
    """Return the file that --out means. A name with no suffix is a folder, even a new one."""
    if out.is_dir() or not (out.suffix or out.exists()):
        return out / usual_name
    if out.suffix.lower() != (suffix := Path(usual_name).suffix):
        raise InputError(f"{out} would hold a {suffix} file. End --out in that, or name a folder.")
    return out


@contextmanager
def replacing(target: Path, *, contested: bool = False) -> Iterator[Path]:
    """Yield a path to write. It then takes the target's place whole, or not at all.

    A target that is written outside the writer's lock is `contested`: each writer gets its own
    draft. Other drafts have one name, so that the next run clears what a killed one left.
    """
    target.parent.mkdir(parents=True, exist_ok=True)
    writer = f".{os.getpid()}-{get_native_id()}" if contested else ""
    draft = target.with_name(f".{target.name}{writer}.draft")
    draft.unlink(missing_ok=True)
    try:
        yield draft
        with draft.open("rb") as written:
            os.fsync(written.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def write_whole(target: Path, content: str | bytes, *, contested: bool = False) -> None:
    with replacing(target, contested=contested) as draft:
        draft.write_bytes(content.encode() if isinstance(content, str) else content)
