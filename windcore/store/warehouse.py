"""The one writer: a private database, changed a step at a time and published by rename."""

import os
import shutil
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from errno import EDQUOT, EFBIG, ENOSPC
from pathlib import Path
from threading import Event, RLock

import duckdb

from windcore.core.errors import WindcoreError
from windcore.core.files import PRIVATE_FOLDER, PUBLISHED, replacing
from windcore.store import schema
from windcore.store.connection import WRITER_MEMORY, Connection, connect, transaction
from windcore.store.lock import WriterLock
from windcore.store.published import open_published, refuse_if_newer

_WATCH_EVERY_S = 0.2


class Warehouse:
    """A project's private database. Get one from `open_warehouse`, which holds the lock."""

    def __init__(self, folder: Path, lock: WriterLock) -> None:
        self.lock, self._folder = lock, folder
        self._published = folder / PUBLISHED
        self._private = folder / PRIVATE_FOLDER / "private.duckdb"
        # A file rather than a flag, so that it outlives a killed process.
        self._unpublished = folder / PRIVATE_FOLDER / "unpublished"
        self._mutex = RLock()
        self._db: Connection | None = None
        self._open()

    def _open(self) -> None:
        if self._published.exists() and not self._private.exists():
            with open_published(self._folder), replacing(self._private) as draft:
                shutil.copyfile(self._published, draft)
        elif self._published.exists():
            refuse_if_newer(self._published)
        try:
            self._connect()
        except duckdb.Error as error:
            if _is_out_of_space(error):
                raise
            raise WindcoreError(
                f"{self._private} cannot be opened: {error} If it is damaged, move its folder "
                f"away: the next run goes on from {PUBLISHED}."
            ) from None
        try:
            if not schema.is_current(self.db, self._private):
                self._unpublished.touch()
                schema.upgrade(self.db, self._private)
        except BaseException:
            self.close()
            raise

    def _connect(self) -> Connection:
        self._db = connect(self._private)
        self._db.execute(f"SET memory_limit = '{WRITER_MEMORY}'")
        return self._db

    @property
    def db(self) -> Connection:
        """Publishing closes it, and is often the last thing done. So it opens again when asked."""
        with self._mutex:
            return self._db or self._connect()

    def close(self) -> None:
        if self._db:
            self._db.close()
        self._db = None

    @contextmanager
    def access(self) -> Iterator[Connection]:
        """Have the database alone among this process's threads. Afterwards, `db` may be another."""
        with self._mutex:
            yield self.db

    @contextmanager
    def step(self) -> Iterator[Connection]:
        """Make a set of changes that is kept whole or not at all."""
        with self._mutex:
            self._unpublished.touch()
            with transaction(self.db):
                yield self.db

    @contextmanager
    def giving_way(self, then: Callable[[], None]) -> Iterator[None]:
        """Meanwhile, let a waiting morning write whenever no thread has the database."""
        ended = Event()

        def watch() -> None:
            while not ended.wait(_WATCH_EVERY_S):
                with self._mutex:
                    if self.lock.is_wanted():
                        self.close()
                        self.lock.give_way()
                        self._open()
                        then()

        with ThreadPoolExecutor(1) as thread:
            watcher = thread.submit(watch)
            try:
                yield
            finally:
                ended.set()
                watcher.result()

    def publish(self) -> None:
        """Give readers a new copy, if anything has changed. Open connections keep the old one."""
        with self._mutex:
            self._publish()

    def _publish(self) -> None:
        if self._published.exists() and not self._unpublished.exists():
            return
        self.db.execute("CHECKPOINT")  # unlike closing, this reports a failure to write
        self.close()
        with replacing(self._published) as draft:
            shutil.copyfile(self._private, draft)
            # A reader that opened it for writing would lock the others out.
            draft.chmod(0o444)
            stale_log = self._published.with_name(f"{PUBLISHED}.wal")
            if stale_log.exists():  # it would be replayed onto the new file
                stale_log.replace(self._private.with_name(f"{PUBLISHED}.wal.set-aside"))
        self._unpublished.unlink(missing_ok=True)


@contextmanager
def open_warehouse(
    folder: Path,
    tell: Callable[[str], None] = lambda _: None,
    purpose: str = "",
    *,
    urgent: bool = False,
) -> Iterator[Warehouse]:
    """Open the project for writing, after any other writer. Long runs give way to an urgent one."""
    private_folder = folder / PRIVATE_FOLDER
    private_folder.mkdir(exist_ok=True)
    lock = WriterLock(private_folder, tell, purpose)
    try:
        lock.acquire(urgent=urgent)
        warehouse = Warehouse(folder, lock)
        try:
            yield warehouse
        finally:
            warehouse.close()
    except (duckdb.Error, OSError) as error:
        if not _is_out_of_space(error):
            raise
        raise WindcoreError(
            f"The disk that holds {folder} is full. The last published {PUBLISHED} is whole. "
            "Free about twice its size, and run the command again."
        ) from None
    finally:
        lock.release()


def _is_out_of_space(error: Exception) -> bool:
    # DuckDB gives the system's words, but not its number.
    return any(os.strerror(code) in str(error) for code in (ENOSPC, EDQUOT, EFBIG))
