"""Computes on a Dask cluster, and on this machine whenever the cluster cannot.

Prefect's Dask runner would move whole tasks away from the database, and cannot fall back.
"""

import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from threading import Lock
from typing import Any

from distributed import Client

from windcore import __version__
from windcore.operations.progress import tell

from .workers import Value, Workers, attempt

_CONNECT_S = 15
# A first answer includes importing windcore.
_ANSWER_S = 90
_POLL_S = 5
# So many polls in a row with no worker mean that none is being restarted.
_EMPTY_POLLS = 6


def _version() -> str:
    return __version__


class Cluster(Workers):
    is_elsewhere = True

    def __init__(self, address: str, stack: ExitStack) -> None:
        self._address, self._giving_up, self._is_usable = address, Lock(), True
        threads, trouble = 0, None
        try:
            self._client: Any = stack.enter_context(
                Client(address, timeout=_CONNECT_S, set_as_default=False)
            )
            versions = set(self._client.run(_version, callback_timeout=_ANSWER_S).values())
            threads = self._threads()
            if not versions:
                trouble = "it has no workers"
            elif versions != {__version__}:
                trouble = f"not all its workers have windcore {__version__}"
            self._client.run_on_scheduler(_version, callback_timeout=_ANSWER_S)  # it unpickles too
        except ImportError:
            trouble = "its scheduler or a worker lacks windcore"
        except Exception:  # whatever is wrong with it, the purchase is still due
            trouble = "it does not answer"
        super().__init__(4 if trouble else max(4, 2 * threads))
        self._here = Workers().slot
        if trouble:
            self._give_up(trouble)

    def _threads(self) -> int:
        return sum(self._client.nthreads(callback_timeout=_ANSWER_S).values())

    def call(self, work: Callable[[], Value]) -> Value:
        if (answer := self._answer(work)) is None:
            with self._here:
                return work()
        if answer[1]:
            raise answer[1]
        return answer[0]

    def _answer(self, work: Callable[[], Value]) -> tuple[Value, Exception | None] | None:
        """Wait for a task. Dask itself moves the tasks of a dead worker to the others."""
        future, empty_polls = None, 0
        while self._is_usable:
            try:
                future = future or self._client.submit(attempt, work, pure=False)
                try:
                    answer: tuple[Value, Exception | None] = future.result(timeout=_POLL_S)
                    return answer
                except TimeoutError:
                    empty_polls = 0 if self._threads() else empty_polls + 1
                    if empty_polls == _EMPTY_POLLS:
                        self._give_up("its workers have gone")
            except Exception as error:
                self._give_up(f"it lost a task ({type(error).__name__})")
        return None

    def _give_up(self, why: str) -> None:
        with self._giving_up:  # several tasks may find out at once
            if not self._is_usable:
                return
            self._is_usable = False
            self.warnings.append(f"computed on this machine, not on Dask at {self._address}: {why}")
        tell(f"Warning: {self.warnings[-1]}")


@contextmanager
def open_cluster(address: str) -> Iterator[Workers]:
    # A lost cluster reaches the user as one warning, not as Dask's tracebacks.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    with ExitStack() as stack:
        yield Cluster(address, stack)
