"""The one writer: a private database, changed a step at a time and published by rename."""

import os
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb
from filelock import FileLock, Timeout

from windcore.errors import WindcoreError
from windcore.store import schema
from windcore.store.connection import Connection, connect, transaction
from windcore.store.files import PRIVATE_FOLDER, PUBLISHED, replacing
from windcore.store.published import open_published, refuse_if_newer


class Warehouse:
    """A project's private database. Get one from `open_warehouse`, which holds the lock."""

    def __init__(self, folder: Path) -> None:
        self._published = folder / PUBLISHED
        self._private = folder / PRIVATE_FOLDER / "private.duckdb"
        # A file rather than a flag, so that it outlives a killed process.
        self._unpublished = folder / PRIVATE_FOLDER / "unpublished"
        if self._published.exists() and not self._private.exists():
            with open_published(folder), replacing(self._private) as draft:
                shutil.copyfile(self._published, draft)
        elif self._published.exists():
            refuse_if_newer(self._published)
        try:
            self.db = connect(self._private)
        except duckdb.Error as error:
            raise WindcoreError(
                f"{self._private} cannot be opened: {error} If it is damaged, move its folder "
                f"away: the next run goes on from {PUBLISHED}."
            ) from None
        try:
            if not schema.is_current(self.db, self._private):
                self._unpublished.touch()
                schema.upgrade(self.db, self._private)
        except BaseException:
            self.db.close()
            raise

    @contextmanager
    def step(self) -> Iterator[Connection]:
        """Make a set of changes that is kept whole or not at all."""
        self._unpublished.touch()
        with transaction(self.db):
            yield self.db

    def publish(self) -> None:
        """Give readers a new copy, if anything has changed. Open connections keep the old one."""
        if self._published.exists() and not self._unpublished.exists():
            return
        self.db.execute("CHECKPOINT")  # unlike closing, this reports a failure to write
        self.db.close()
        try:
            with replacing(self._published) as draft:
                shutil.copyfile(self._private, draft)
                # A reader that opened it for writing would lock the others out.
                draft.chmod(0o444)
                stale_log = self._published.with_name(f"{PUBLISHED}.wal")
                if stale_log.exists():  # it would be replayed onto the new file
                    stale_log.replace(self._private.with_name(f"{PUBLISHED}.wal.set-aside"))
            self._unpublished.unlink(missing_ok=True)
        finally:
            self.db = connect(self._private)


@contextmanager
def open_warehouse(
    folder: Path, tell: Callable[[str], None] = lambda _: None
) -> Iterator[Warehouse]:
    """Open the project for writing, after any other writer has finished."""
    private_folder = folder / PRIVATE_FOLDER
    private_folder.mkdir(exist_ok=True)
    holder = private_folder / "writer.txt"
    # The system lets go of this lock when its process dies.
    lock = FileLock(private_folder / "writer.lock", thread_local=False)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        tell(f"Waiting for {holder.read_text() if holder.exists() else 'another run'} to finish.")
        lock.acquire()
    try:
        holder.write_text(f"process {os.getpid()} ({' '.join(sys.argv[1:2]) or 'python'})")
        warehouse = Warehouse(folder)
        try:
            yield warehouse
        finally:
            warehouse.db.close()
    finally:
        lock.release()
