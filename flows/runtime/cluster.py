"""Computes jobs on a Dask cluster, and on this machine whenever the cluster cannot."""

import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from threading import Lock
from typing import Any

import httpx
from prefect import State
from prefect.runtime import flow_run
from prefect.settings import get_current_settings
from prefect.states import Completed, Failed
from prefect_dask.task_runners import DaskTaskRunner

from windcore import __version__
from windcore.operations.progress import tell

from .workers import Value, Workers, compute

_CONNECT_S = 15
# A first answer includes importing windcore.
_ANSWER_S = 90
_PROBE_S = 3
_POLL_S = 5
# So many polls in a row with no worker mean that none is being restarted.
_EMPTY_POLLS = 6


def _version() -> str:
    return __version__


def _can_read(url: str) -> bool:
    try:
        return httpx.get(url, timeout=_PROBE_S).is_success
    except httpx.HTTPError:
        return False


def _state_of(work: Callable[[], Any]) -> State[Any]:
    """Keep a job's own fault apart from the cluster's, as a Prefect task would."""
    try:
        return Completed(data=work())
    except Exception as error:
        return Failed(data=error)


class Cluster(Workers):
    """Workers that can reach Prefect's server run its tasks. For others, the task stays here."""

    def __init__(self, address: str, stack: ExitStack) -> None:
        super().__init__()
        self._address, self._giving_up = address, Lock()
        self._runner = stack.enter_context(
            DaskTaskRunner(address=address, client_kwargs={"timeout": _CONNECT_S})
        )
        self._is_usable, self._reaches_prefect = True, False
        try:
            self._client: Any = self._runner.client
            # The scheduler unpickles tasks too.
            self._client.run_on_scheduler(_version, callback_timeout=_ANSWER_S)
            versions = self._ask_workers(_version)
            self._reaches_prefect = self._workers_find_this_run()
            self.width = max(self.width, 2 * self._threads())
        except ImportError:
            self._give_up("its scheduler or a worker lacks windcore")
        except Exception:  # whatever is wrong with it, the purchase is still due
            self._give_up("it does not answer")
        else:
            if not versions:
                self._give_up("it has no workers")
            elif versions != {__version__}:
                self._give_up(f"not all its workers have windcore {__version__}")

    def _ask_workers(self, question: Callable[..., Any], *arguments: Any) -> set[Any]:
        return set(self._client.run(question, *arguments, callback_timeout=_ANSWER_S).values())

    def _threads(self) -> int:
        return sum(self._client.nthreads(callback_timeout=_ANSWER_S).values())

    def _workers_find_this_run(self) -> bool:
        # Given no address, each worker would start a temporary server of its own.
        if (api_url := get_current_settings().api.url) is None:
            return False
        # Not the health check: at a loopback address, a worker may find another server.
        url = f"{api_url.rstrip('/')}/flow_runs/{flow_run.get_id()}"
        return self._ask_workers(_can_read, url) == {True}

    def start(
        self, label: str, work: Callable[[], Value], *, is_small: bool = False
    ) -> Callable[[], Value]:
        if not self._is_usable:
            return super().start(label, work, is_small=is_small)
        if is_small:
            return partial(self._result, self._send(work), work, self.while_waiting)
        if self._reaches_prefect:
            return partial(self._result, self._send(work, label), work, self.while_waiting)
        # This waits in a task's thread, and the wait for that task is what can be ended.
        return super().start(label, lambda: self._result(self._send(work), work, lambda: None))

    def _send(self, work: Callable[[], Any], task_label: str | None = None) -> Any:
        """Return a Dask future of the work's final state, or None if the cluster is lost."""
        try:
            if task_label is None:
                return self._client.submit(_state_of, work, pure=False)
            return self._runner.submit(compute, {"label": task_label, "work": work}).wrapped_future
        except Exception:
            self._give_up("the connection was lost")
            return None

    def _result(
        self, future: Any, work: Callable[[], Value], meanwhile: Callable[[], None]
    ) -> Value:
        state = self._final_state(future, meanwhile)
        value: Value = work() if state is None else state.result()
        return value

    def _final_state(self, future: Any, meanwhile: Callable[[], None]) -> State[Any] | None:
        """Wait for a task. Dask itself moves the tasks of a dead worker to the others."""
        empty_polls = 0
        while self._is_usable:
            try:
                try:
                    state: State[Any] = future.result(timeout=_POLL_S)
                    return state
                except TimeoutError:
                    empty_polls = 0 if self._threads() else empty_polls + 1
                    if empty_polls == _EMPTY_POLLS:
                        self._give_up("its workers have gone")
            except Exception as error:  # a job's own fault comes back in its state instead
                self._give_up(f"it lost a task ({type(error).__name__})")
            meanwhile()
        return None

    def _give_up(self, why: str) -> None:
        with self._giving_up:  # several tasks may find out at once
            if not self._is_usable:
                return
            self._is_usable, self.width = False, Workers().width
            self.warnings.append(f"computed on this machine, not on Dask at {self._address}: {why}")
        tell(f"Warning: {self.warnings[-1]}")


@contextmanager
def open_cluster(address: str) -> Iterator[Workers]:
    # A lost cluster reaches the user as one warning, not as Dask's tracebacks.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    with ExitStack() as stack:
        yield Cluster(address, stack)
