"""The signals that stop the scheduler. Each raises KeyboardInterrupt wherever it then is."""

import signal
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


@contextmanager
def stop_handled_by(handler: Callable[[int, FrameType | None], object]) -> Iterator[None]:
    with ExitStack() as stack:
        for number in STOP_SIGNALS:
            stack.callback(signal.signal, number, signal.signal(number, handler))
        yield


@contextmanager
def stop_postponed() -> Iterator[None]:
    """Keep a stop until the block has ended. A signal mask would be inherited by children."""
    received: list[int] = []
    try:
        with stop_handled_by(lambda number, _: received.append(number)):
            yield
    finally:
        if received:
            signal.raise_signal(received[0])
