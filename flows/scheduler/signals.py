"""The signals that stop the scheduler. Each raises KeyboardInterrupt wherever it then is."""

import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


@contextmanager
def stop_postponed() -> Iterator[None]:
    """Keep a stop until the block has ended. A signal mask would be inherited by children."""
    received: list[int] = []
    try:
        with ExitStack() as stack:
            for number in STOP_SIGNALS:
                before = signal.signal(number, lambda came, _: received.append(came))
                stack.callback(signal.signal, number, before)
            yield
    finally:
        if received:
            signal.raise_signal(received[0])
