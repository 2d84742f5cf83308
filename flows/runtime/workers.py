"""Where jobs are computed: as Prefect tasks, which get data and return data."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from prefect import State, task
from prefect.cache_policies import NO_CACHE

Value = TypeVar("Value")
_CHECK_EVERY_S = 2


def _may_pass(_task: Any, _run: Any, state: State[Any]) -> bool:
    """A pure function fails the same way twice, unless the machine was at fault."""
    return isinstance(state.data, MemoryError | OSError)


PLAIN_TASK: dict[str, Any] = {
    "cache_policy": NO_CACHE,
    "persist_result": False,
    "retry_condition_fn": _may_pass,
}


@task(task_run_name="{label}", retries=1, retry_delay_seconds=2, **PLAIN_TASK)
def compute(label: str, work: Callable[[], Any]) -> Any:
    return work()


class Workers:
    """This machine's threads."""

    def __init__(self) -> None:
        # How many jobs may be under way. It bounds the memory that their inputs take.
        self.width = 4
        self.warnings: list[str] = []
        # It may raise to end the wait, so that not even a task that hangs holds up the morning.
        self.while_waiting: Callable[[], None] = lambda: None

    def start(
        self, label: str, work: Callable[[], Value], *, is_small: bool = False
    ) -> Callable[[], Value]:
        """Begin the work, and return a call that waits for its result.

        Small work is not made a task: Prefect's record of one would cost as much as the work.
        """
        return work if is_small else partial(self._await, compute.submit(label, work))

    def _await(self, future: Any) -> Any:
        while True:
            future.wait(_CHECK_EVERY_S)
            if future.wrapped_future.done():
                return future.result()
            self.while_waiting()
