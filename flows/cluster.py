"""Computes jobs on a Dask cluster, and on this machine whenever the cluster cannot."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

from prefect import State
from prefect_dask.task_runners import DaskTaskRunner

from windcore import __version__

from .progress import tell
from .workers import Value, Workers, compute

_CONNECT_S = 15
_POLL_S = 5
# So many polls in a row with no worker mean that none is being restarted.
_EMPTY_POLLS = 6


def _version() -> str:
    return __version__


class Cluster(Workers):
    def __init__(self, address: str, stack: ExitStack) -> None:
        super().__init__()
        self._address = address
        self._runner: DaskTaskRunner | None = stack.enter_context(
            DaskTaskRunner(address=address, client_kwargs={"timeout": _CONNECT_S})
        )
        try:
            client: Any = self._runner.client
            versions = set(client.run(_version).values())
            self.width = max(self.width, 2 * sum(client.nthreads().values()))
        except ImportError:
            self._give_up("its workers lack windcore")
        except Exception:  # whatever is wrong with it, the purchase is still due
            self._give_up("it does not answer")
        else:
            if not versions:
                self._give_up("it has no workers")
            elif versions != {__version__}:
                self._give_up(f"not all its workers have windcore {__version__}")

    def start(
        self, label: str, work: Callable[[], Value], *, is_small: bool = False
    ) -> Callable[[], Value]:
        if self._runner is not None:
            try:
                sent = self._runner.submit(compute, {"label": label, "work": work})
                return partial(self._result, sent.wrapped_future, work)
            except Exception:
                self._give_up("the connection was lost")
        return super().start(label, work, is_small=is_small)

    def _result(self, future: Any, work: Callable[[], Value]) -> Value:
        state = self._final_state(future)
        value: Value = work() if state is None else state.result()
        return value

    def _final_state(self, future: Any) -> State[Any] | None:
        """Wait for a task. Dask itself moves the tasks of a dead worker to the others."""
        empty_polls = 0
        while self._runner is not None:
            try:
                try:
                    state: State[Any] = future.result(timeout=_POLL_S)
                    return state
                except TimeoutError:
                    empty_polls = 0 if future.client.nthreads() else empty_polls + 1
                    if empty_polls == _EMPTY_POLLS:
                        self._give_up("its workers have gone")
            except Exception as error:  # a job's own fault comes back in its state instead
                self._give_up(f"it lost a task ({type(error).__name__})")
        return None

    def _give_up(self, why: str) -> None:
        self._runner, self.width = None, Workers().width
        self.warnings.append(f"computed on this machine, not on Dask at {self._address}: {why}")
        tell(f"Warning: {self.warnings[-1]}")


@contextmanager
def open_cluster(address: str) -> Iterator[Workers]:
    with ExitStack() as stack:
        yield Cluster(address, stack)
