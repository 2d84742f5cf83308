"""Where the steps' pure computation is done."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from threading import Semaphore
from typing import TypeVar

Value = TypeVar("Value")


class Workers:
    """This machine's threads."""

    def __init__(self, width: int = 4) -> None:
        self._width = width
        # Held by each step under way, which bounds the memory that their inputs take.
        self.slot = Semaphore(width)
        self.warnings: list[str] = []

    def call(self, work: Callable[[], Value]) -> Value:
        return work()

    def side_by_side(self, works: Sequence[Callable[[], Value]]) -> list[Value]:
        if len(works) == 1:
            return [works[0]()]
        with ThreadPoolExecutor(self._width) as threads:
            return list(threads.map(lambda work: work(), works))
