"""Progress and warnings for whoever is watching. All of it goes to stderr."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

Item = TypeVar("Item")
_console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


def tell(message: str) -> None:
    _console.print(message)


@contextmanager
def share_done(what: str, is_shown: bool = True) -> Iterator[Callable[[float], None]]:
    """Show a bar, and yield the call that sets how much of it is done, from 0 to 1."""
    with Progress(console=_console, disable=not is_shown) as progress:
        bar = progress.add_task(what, total=1)
        yield lambda share: progress.update(bar, completed=share)


def track(items: Sequence[Item], what: str) -> Iterator[Item]:
    """Go through the items under a bar that shows the time left. A log gets a line each tenth."""
    if not items:
        return
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=_console) as progress:
        bar = progress.add_task(what, total=len(items))
        for done, item in enumerate(items, start=1):
            yield item
            progress.advance(bar)
            if not _console.is_terminal and done % max(len(items) // 10, 10) == 0:
                left_s = progress.tasks[0].time_remaining or 0
                tell(f"{what}: {done} of {len(items)}, about {left_s:.0f} s left")
