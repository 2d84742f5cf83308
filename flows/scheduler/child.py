"""Child processes that never outlive the scheduler, even when it is killed outright."""

import os
import runpy
import signal
import subprocess
import sys
import threading
from collections.abc import Mapping
from contextlib import suppress
from typing import IO

Child = subprocess.Popen[bytes]
_GRACE_S = 10


def start(
    module: str, *arguments: str, env: Mapping[str, str], log: IO[bytes] | None = None
) -> Child:
    """Run a module in a process group of its own, which a terminal's Ctrl-C does not reach."""
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, module, *arguments],
        env={**os.environ, **env},
        stdin=subprocess.PIPE,
        stdout=log,
        stderr=log,
        start_new_session=True,
    )


def stop(*children: Child) -> None:
    """End the children and whatever they have started."""
    for child in children:
        child.terminate()
    for child in children:
        with suppress(subprocess.TimeoutExpired):
            child.wait(_GRACE_S)
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(child.pid, signal.SIGKILL)
        child.communicate()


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
