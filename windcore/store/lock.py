"""Whose turn it is to write. The system lets go of these locks when their process dies."""

import os
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from filelock import FileLock, Timeout


class WriterLock:
    """One writer at a time. The morning holds a second lock, which asks the others to give way."""

    def __init__(self, private_folder: Path, tell: Callable[[str], None], purpose: str) -> None:
        self._tell, self._purpose = tell, purpose or " ".join(sys.argv[1:2]) or "python"
        self._holder = private_folder / "writer.txt"
        self._writer = FileLock(private_folder / "writer.lock", thread_local=False)
        self._priority = FileLock(private_folder / "morning.lock", thread_local=False)

    def acquire(self, *, urgent: bool = False) -> None:
        self._wait_for(self._priority)
        if not urgent:
            self._priority.release()
        self._wait_for(self._writer)
        with suppress(OSError):  # a full disk is reported by the write that matters
            self._holder.write_text(f"process {os.getpid()} ({self._purpose})", encoding="utf-8")

    def drop_priority(self) -> None:
        self._priority.release()

    def release(self) -> None:
        self._writer.release()
        self._priority.release()

    def give_way(self) -> None:
        self._tell("Giving way to the morning run, or to a nowcast.")
        self.release()
        self.acquire()

    def is_wanted(self) -> bool:
        """Tell whether a morning is waiting for its turn."""
        if self._priority.is_locked:
            return False
        try:
            with self._priority.acquire(timeout=0):
                return False
        except Timeout:
            return True

    def _wait_for(self, lock: FileLock) -> None:
        try:
            lock.acquire(timeout=0.2)  # long enough for another's `is_wanted` to end
        except Timeout:
            holder = self._holder.read_text(encoding="utf-8") if self._holder.exists() else ""
            self._tell(f"Waiting for {holder or 'another run'} to finish.")
            lock.acquire()
