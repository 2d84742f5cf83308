"""Computes in processes of this machine, since the steps' small arrays keep threads on one core.

The standard library's pool would run a user's own script again in each process, and outlives a
parent that is killed. These end when their input does.
"""

import ctypes
import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache
from queue import SimpleQueue
from typing import Any

import polars as pl

from windcore.core.arrays import PlainData
from windcore.core.importing import without_collecting

from .workers import Value, Workers, attempt

# Each takes about 0.4 GB, and one writer cannot keep more of them busy.
_MOST = 6
# With its trees unpacked, a wind model takes 25 MB.
_FITS_REMEMBERED = 16
# The most that Linux gives any user. A message is some megabytes.
_PIPE_BYTES = 1 << 20
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def process_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST)


def _reuse_freed_memory() -> None:
    """glibc hands each large array back to the system, whose clearing is a sixth of the work."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_TRIM_THRESHOLD, 64 << 20)


class _Pieces(list[Any]):
    """A file that keeps what is written to it, so that large arrays are not copied."""

    write = list.append


class Processes(Workers):
    is_elsewhere = True

    def __init__(self, count: int, stack: ExitStack) -> None:
        super().__init__(width=2 * count)  # so that a step's rows are read while another computes
        self._idle: SimpleQueue[subprocess.Popen[bytes]] = SimpleQueue()
        _reuse_freed_memory()
        for _ in range(count):  # now, so that they do their imports while the inputs are loaded
            self._idle.put(stack.enter_context(_process()))

    def call(self, work: Callable[[], Value]) -> Value:
        message = _Pieces()
        _Sender(message, pickle.HIGHEST_PROTOCOL).dump(work)
        try:
            answer: tuple[Value, Exception | None] = self._exchange(message)
        except (OSError, EOFError, pickle.UnpicklingError):  # killed, perhaps for lack of memory
            return work()
        # A fault is raised by doing the work here, so that it has its traceback.
        return work() if answer[1] else answer[0]

    def call_part(self, part: Callable[[], Value]) -> Value:
        """Turbines are fitted here, since TensorFlow costs each process 6 s and 1 GB."""
        return part()

    def _exchange(self, message: _Pieces) -> Any:
        process = self._idle.get()
        try:
            assert process.stdin and process.stdout
            process.stdin.writelines(message)
            process.stdin.flush()
            return pickle.load(process.stdout)
        except BaseException:
            process.kill()  # its next answer could be taken for another's
            process.wait()
            raise
        finally:
            self._idle.put(process)


@contextmanager
def _process() -> Iterator[subprocess.Popen[bytes]]:
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        pipesize=_PIPE_BYTES,
        env=os.environ | {"POLARS_MAX_THREADS": "1"},
    )
    try:
        yield process
    finally:
        process.kill()
        with suppress(OSError), process:
            pass


class _Sender(pickle.Pickler):
    """Sends a fit in a form that the other side knows again, as unpacking its trees is slow."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, PlainData) and value.is_fit:
            return _unpacked, (_packed(_Same(value)),)
        if isinstance(value, pl.DataFrame) and value.height:  # ten times as fast as its own way
            return pl.DataFrame, (value.to_arrow(compat_level=pl.CompatLevel.newest()),)
        return NotImplemented


class _Same:
    """A key that stands for one object, whatever it holds."""

    def __init__(self, value: object) -> None:
        self.value = value

    def __hash__(self) -> int:
        return id(self.value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and other.value is self.value


@lru_cache(_FITS_REMEMBERED)
def _packed(fit: _Same) -> bytes:
    return pickle.dumps(fit.value, pickle.HIGHEST_PROTOCOL)


@lru_cache(_FITS_REMEMBERED)
def _unpacked(packed: bytes) -> object:
    return pickle.loads(packed)


@contextmanager
def open_processes() -> Iterator[Workers]:
    with ExitStack() as stack:
        stack.callback(_packed.cache_clear)
        yield Processes(process_count(), stack)


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    _reuse_freed_memory()
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # nothing that a library prints may get among the answers
    with without_collecting():
        import windcore.steps.plan  # noqa: F401 (every step)
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            value, error = attempt(pickle.load(sys.stdin.buffer))
            answers.write(pickle.dumps((value, error is not None), pickle.HIGHEST_PROTOCOL))
            answers.flush()
    os._exit(0)


if __name__ == "__main__":
    _serve()
