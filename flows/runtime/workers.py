"""Where the steps' pure computation is done."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from threading import Semaphore
from typing import Any, TypeVar

Value = TypeVar("Value")


def attempt(work: Callable[[], Any]) -> tuple[Any, Exception | None]:
    """Keep a step's own fault apart from that of the way to its worker."""
    try:
        return work(), None
    except Exception as error:
        return None, error


class Workers:
    """This process's threads."""

    is_elsewhere = False

    def __init__(self, width: int = 4) -> None:
        self.width = width
        # Held by each step under way, which bounds the memory that their inputs take.
        self.slot = Semaphore(width)
        self.warnings: list[str] = []

    def call(self, work: Callable[[], Value]) -> Value:
        return work()

    def call_part(self, part: Callable[[], Value]) -> Value:
        return self.call(part)

    def side_by_side(self, works: Sequence[Callable[[], Value]]) -> list[Value]:
        if len(works) == 1:
            return [works[0]()]
        with ThreadPoolExecutor(self.width) as threads:
            return list(threads.map(lambda work: work(), works))
