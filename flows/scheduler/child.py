"""Child processes that never outlive `windcore serve`, even when it is killed outright."""

import os
import runpy
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import IO

Child = subprocess.Popen[bytes]
_GRACE_S = 20


@contextmanager
def running(
    module: str, *arguments: str, env: Mapping[str, str], log: IO[bytes] | None = None
) -> Iterator[Child]:
    """Run a module in a process group, which Ctrl-C does not reach and which ends as a whole."""
    with subprocess.Popen(
        [sys.executable, "-m", __name__, module, *arguments],
        # No imports from the current folder, in the child or in its own children.
        env={**os.environ, "PYTHONSAFEPATH": "1", "PYTHONIOENCODING": "utf-8", **env},
        stdin=subprocess.PIPE,
        stdout=log,
        stderr=log,
        start_new_session=True,
    ) as child:
        try:
            yield child
        finally:
            child.terminate()
            with suppress(subprocess.TimeoutExpired):
                child.wait(_GRACE_S)
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(child.pid, signal.SIGKILL)


def ending(status: int) -> str:
    if status == -signal.SIGKILL:
        return "was killed, perhaps for lack of memory"
    return f"was ended by signal {-status}" if status < 0 else f"exited with status {status}"


def _end_with_parent() -> None:
    os.read(0, 1)  # nothing is ever written: this returns when the parent has gone
    os.killpg(0, signal.SIGKILL)


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, daemon=True).start()
    del sys.argv[0]
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
