"""A Prefect server for one command, which starts while the command does its own imports.

Prefect's own starts only at the first request, once the caller has imported all of the server too.
"""

import atexit
import os
import socket
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress

from windcore.core.errors import WindcoreError
from windcore.core.importing import without_collecting

_STOP_S = 5


def start(settings: Mapping[str, str]) -> tuple[str, Callable[[], None]]:
    """Start one with these of Prefect's settings. Return its address, and a call that waits."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        api_url = f"http://127.0.0.1:{listener.getsockname()[1]}/api"
        server = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, str(listener.fileno())],
            pass_fds=[listener.fileno()],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            env={**os.environ, **settings},
            start_new_session=True,  # it must still record a run that Ctrl-C has ended
        )
    atexit.register(server.kill)

    def wait_until_up() -> None:
        import httpx

        wait_s = float(settings["PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS"])
        try:  # the request waits in the socket until it is served
            httpx.get(f"{api_url}/health", timeout=wait_s, trust_env=False).raise_for_status()
        except httpx.HTTPError:
            raise WindcoreError(
                "Prefect's temporary server did not start. If its folder is damaged, move it away: "
                f"{settings['PREFECT_HOME']} holds only Prefect's record of runs."
            ) from None
        # Before Prefect's own handlers, so after they have sent the last logs.
        atexit.register(_stop, server)

    return api_url, wait_until_up


def _stop(server: "subprocess.Popen[bytes]") -> None:
    with suppress(subprocess.TimeoutExpired):
        server.communicate(timeout=_STOP_S)


def _serve(descriptor: int) -> None:
    os.environ.update(PREFECT_UI_ENABLED="false", PREFECT_SERVER_REGISTER_BLOCKS_ON_START="false")
    # Nobody watches this server, so it need not store each task's every state at once.
    os.environ["PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE"] = "100"
    os.environ["PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL"] = "1"
    with without_collecting():
        import uvicorn
        from prefect.server.api.server import create_app

        app = create_app(ephemeral=True, final=True)
    server = uvicorn.Server(uvicorn.Config(app, log_level="error", lifespan="on"))

    def end_with_input() -> None:
        sys.stdin.buffer.read()  # nothing is written: this returns when the command has ended
        server.should_exit = True

    threading.Thread(target=end_with_input, daemon=True).start()
    server.run([socket.socket(fileno=descriptor)])
    os._exit(0)


if __name__ == "__main__":
    _serve(int(sys.argv[1]))
