"""Makes the slow imports of a command or a server quicker."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def without_collecting() -> Iterator[None]:
    """Imports make no garbage, yet a fifth of their time would go in looking for it."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
