"""The scheduler's process: wait for the server, deploy, then dispatch until told to stop."""

import os
import signal
import sys
import time
from collections.abc import Callable

import httpx
from prefect.client.orchestration import get_client
from prefect.settings import PREFECT_CLIENT_MAX_RETRIES, temporary_settings

from windcore.core.errors import InputError, WindcoreError
from windcore.operations.project import Project

from ..runtime.alerts import notify
from ..runtime.prefect_records import deployment_name
from .deployments import daily_times
from .dispatcher import Dispatcher, say

_POLL_S = 2
_PATIENCE_S = 180


def _address() -> str:
    """Return the address to show, which is also that of a self-hosted server's pages."""
    return os.environ["PREFECT_API_URL"].partition("?")[0].rstrip("/").removesuffix("/api")


def patiently(ask: Callable[[], object], *, is_starting: bool = False) -> None:
    """Try until the server answers, for three minutes at most."""
    give_up_at_s, is_told = time.monotonic() + _PATIENCE_S, is_starting
    while True:
        try:
            ask()
            return
        except httpx.HTTPError as error:
            code = error.response.status_code if isinstance(error, httpx.HTTPStatusError) else None
            what = f"HTTP {code}" if code else type(error).__name__
        trouble = f"The Prefect server at {_address()} does not answer properly ({what})."
        if is_starting and code in (401, 403, 404):
            raise InputError(
                f"{trouble} Check PREFECT_API_URL, which ends in /api, and "
                "PREFECT_API_AUTH_STRING or PREFECT_API_KEY."
            )
        if time.monotonic() > give_up_at_s:
            raise WindcoreError(trouble)
        if not is_told:
            say(f"{trouble} Trying again.")
        is_told = True
        time.sleep(_POLL_S)


def _schedule(project: Project) -> None:
    client = get_client(sync_client=True)
    say(f"Waiting for the Prefect server at {_address()}")
    patiently(lambda: client.read_flows(limit=1), is_starting=True)  # this tries the password too
    dispatcher, name = Dispatcher(project, client), deployment_name(project.folder)
    for kind, at in daily_times(project.settings).items():
        clock = at.isoformat("seconds" if at.second else "minutes")
        say(f"{kind}/{name} runs every day at {clock} ({project.settings.timezone}).")
    if every := project.settings.nowcast.every_minutes:
        say(f"nowcast/{name} runs every {every} minutes.")
    say(f"backfill/{name} runs when started from Prefect's UI.")
    say(f"Prefect's UI is at {_address()}")
    stops: list[int] = []  # a stop waits for the step, so that no run is left half started
    signal.signal(signal.SIGTERM, lambda number, _: stops.append(number))
    try:
        while not stops:
            patiently(lambda: None if stops else dispatcher.step())
            time.sleep(_POLL_S)
    finally:
        dispatcher.stop()


if __name__ == "__main__":
    served = Project.load(sys.argv[1])
    try:  # the client's own retries would hide an outage, after which there is catching up to do
        with temporary_settings({PREFECT_CLIENT_MAX_RETRIES: 1}):
            _schedule(served)
    except Exception as fault:
        notify(served, error=fault)
        print(f"Error: {str(fault) or type(fault).__name__}", file=sys.stderr)
        sys.exit(2 if isinstance(fault, InputError) else 1)
