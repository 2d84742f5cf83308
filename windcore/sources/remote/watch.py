"""Runs calls to other machines side by side, each with a time limit, retries and hidden secrets.

A driver's own time-outs differ from one to the next, and none covers every way to hang. So each
attempt has a thread of its own, which is left behind if it falls silent.
"""

import os
import time
from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from importlib import import_module
from threading import Thread
from types import ModuleType
from urllib.parse import quote

# For a call that keeps answering, such as the first fetch of a long history.
LONGEST_S = 2 * 3600.0
_AT_ONCE_PER_SERVER = 4
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 1.0, 30.0
_LOOK_EVERY_S = 0.1


class Refused(Exception):
    """Another attempt would fail the same way. The text names the cause and the mend."""


class Unreachable(Exception):
    """Another attempt may get through. The text names the cause."""


class _LeftBehind(BaseException):
    """Not an Exception, so that no handler on the way takes it for a fault of its own."""


class Watch:
    """What one attempt is given: the way to show that it is alive, and its secrets."""

    def __init__(self, timeout_s: float) -> None:
        self.timeout_s, self.heard_at_s, self.is_left = timeout_s, time.monotonic(), False
        self._secrets: set[str] = set()
        self._at_end: list[Callable[[], None]] = []

    def alive(self) -> None:
        """Call it after each answer, and before keeping anything. It ends an attempt given up."""
        if self.is_left:
            raise _LeftBehind
        self.heard_at_s = time.monotonic()

    def when_ended(self, release: Callable[[], None]) -> None:
        """Have something released even if the attempt hangs, so that the next one can take it."""
        self._at_end.append(release)
        if self.is_left:
            release()

    def end(self) -> None:
        self.is_left = True
        for release in self._at_end:
            release()

    def secret(self, variable: str) -> str:
        if not (value := os.environ.get(variable, "").strip()):
            raise Refused(f"the environment variable {variable} is not set. Set it for this run.")
        self.hide(value)
        return value

    def hide(self, secret: str) -> None:
        self._secrets |= {secret, quote(secret, safe=""), repr(secret)[1:-1]} - {""}

    def cleaned(self, text: str) -> str:
        for secret in sorted(self._secrets, key=len, reverse=True):
            text = text.replace(secret, "***")
        return " ".join(text.split())


def driver(module: str, extra: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError:
        raise Refused(missing_driver(module, extra)) from None


def missing_driver(module: str, extra: str) -> str:
    command = f"pip install '.[{extra}]'"
    return f"the driver {module} is missing. In windcore's folder, run: {command}"


@dataclass(frozen=True)
class Call:
    # It returns remarks: what went wrong in part.
    work: Callable[[Watch], Sequence[str]]
    # Calls to one server take turns, a few at a time.
    server: str
    # How long it may be silent.
    timeout_s: float
    retries: int


@dataclass(frozen=True)
class Outcome:
    failure: str | None = None
    remarks: Sequence[str] = ()
    is_unreachable: bool = False

    @property
    def troubles(self) -> list[str]:
        return [*filter(None, [self.failure]), *self.remarks]


@dataclass
class Calls:
    """Calls under way. They start at once, and all end within `limit_s`."""

    calls: Sequence[Call]
    limit_s: float = LONGEST_S
    _outcomes: dict[int, Outcome] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        self._deadline_s = time.monotonic() + self.limit_s
        by_server = defaultdict(list)
        for number, call in enumerate(self.calls):
            by_server[call.server].append(number)
        self._lanes = [
            Thread(target=self._take_turns, args=(waiting, numbers), daemon=True)
            for numbers in by_server.values()
            for waiting in [deque(numbers)] * min(len(numbers), _AT_ONCE_PER_SERVER)
        ]
        for lane in self._lanes:
            lane.start()

    def outcomes(self) -> list[Outcome]:
        for lane in self._lanes:
            lane.join()
        return [self._outcomes[number] for number in range(len(self.calls))]

    def _take_turns(self, waiting: deque[int], of_server: Sequence[int]) -> None:
        with suppress(IndexError):  # another lane took the last
            while True:
                number = waiting.popleft()
                ended = [self._outcomes[n] for n in of_server if n in self._outcomes]
                is_down = len(ended) >= _AT_ONCE_PER_SERVER and all(e.is_unreachable for e in ended)
                self._outcomes[number] = ended[0] if is_down else self._retried(self.calls[number])

    def _retried(self, call: Call) -> Outcome:
        outcome, pause_s = self._attempt(call), _FIRST_PAUSE_S
        for _ in range(call.retries):
            if not outcome.is_unreachable or time.monotonic() + pause_s >= self._deadline_s:
                break
            time.sleep(pause_s)
            again, pause_s = self._attempt(call), min(3 * pause_s, _LONGEST_PAUSE_S)
            if again.failure and time.monotonic() >= self._deadline_s:
                break  # the earlier cause says more than that time ran out
            outcome = again
        return outcome

    def _attempt(self, call: Call) -> Outcome:
        watch, ended = Watch(call.timeout_s), list[Outcome]()
        thread = Thread(target=_carry_out, args=(call, watch, ended), daemon=True)
        if time.monotonic() < self._deadline_s:
            thread.start()
        while thread.is_alive():
            thread.join(_LOOK_EVERY_S)
            if time.monotonic() > min(self._deadline_s, watch.heard_at_s + call.timeout_s):
                break
        watch.end()
        if ended:
            return ended[0]
        if time.monotonic() >= self._deadline_s:
            return Outcome(
                f"it had not finished after {self.limit_s:g} s, when the run went on without it. "
                "If it has much to give, run `windcore ingest`, which waits longer."
            )
        return _unreachable(f"no answer within {call.timeout_s:g} s", ", or raise timeout_seconds")


def _carry_out(call: Call, watch: Watch, ended: list[Outcome]) -> None:
    try:
        ended.append(Outcome(remarks=[watch.cleaned(remark) for remark in call.work(watch)]))
    except _LeftBehind:
        pass
    except Unreachable as error:
        ended.append(_unreachable(watch.cleaned(str(error))))
    except Refused as error:
        ended.append(Outcome(watch.cleaned(str(error))))
    except Exception as error:  # a traceback could show a secret, and the run must go on
        ended.append(Outcome(watch.cleaned(f"{type(error).__name__}: {error}")))


def _unreachable(cause: str, or_else: str = "") -> Outcome:
    mend = f"Check that the server is up and can be reached from here{or_else}."
    return Outcome(f"{cause.rstrip('. ')}. {mend}", is_unreachable=True)
