"""The scheduler's life: wait for the server, deploy, then dispatch until told to stop."""

import time
from contextlib import ExitStack
from http import HTTPStatus

import httpx
from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.exceptions import ObjectNotFound
from prefect.settings import PREFECT_CLIENT_MAX_RETRIES, temporary_settings

from windcore.core.errors import InputError, WindcoreError
from windcore.operations.project import Project

from ..runtime.alerts import notify
from .deployments import daily_times, deploy, deployment_name
from .dispatcher import Dispatcher
from .output import say
from .server import Server

_POLL_S = 2
_PATIENCE_S = 180
# A longer gap between two polls means that the machine slept or its clock was set.
_GAP_S = 120


def _trouble(server: Server, error: Exception) -> str:
    """Describe a fault without the error's own text, which may hold a password."""
    what = type(error).__name__
    if isinstance(error, httpx.HTTPStatusError):
        what = f"HTTP {error.response.status_code}"
    return f"The Prefect server at {server.address} does not answer properly ({what})."


def _wait_for(server: Server, client: SyncPrefectClient) -> None:
    say(f"Waiting for the Prefect server at {server.address}")
    give_up_at_s = time.monotonic() + _PATIENCE_S
    while True:
        server.check_alive()
        try:
            client.read_flows(limit=1)  # unlike the health check, this tries the password
            return
        except httpx.HTTPError as error:
            if isinstance(error, httpx.HTTPStatusError) and error.response.status_code in (
                HTTPStatus.UNAUTHORIZED,
                HTTPStatus.FORBIDDEN,
                HTTPStatus.NOT_FOUND,
            ):
                raise InputError(
                    f"{_trouble(server, error)} Check PREFECT_API_URL, which ends in /api, and "
                    "PREFECT_API_AUTH_STRING or PREFECT_API_KEY."
                ) from None
            if time.monotonic() > give_up_at_s:
                raise WindcoreError(_trouble(server, error)) from None
        time.sleep(0.5)


def dispatch(server: Server, dispatcher: Dispatcher) -> None:
    polled_at_s, silent_since_s = time.time(), None
    while True:
        server.check_alive()
        # The wall clock, since the monotonic one stands still while the machine sleeps.
        dispatcher.is_behind |= time.time() - polled_at_s > _GAP_S
        polled_at_s = time.time()
        try:
            dispatcher.step()
            silent_since_s = None
        except httpx.HTTPError as error:
            dispatcher.is_behind = True
            if silent_since_s is None:
                silent_since_s = time.monotonic()
                say(f"{_trouble(server, error)} Trying again.")
            elif time.monotonic() - silent_since_s > _PATIENCE_S:
                raise
        time.sleep(_POLL_S)


def schedule(project: Project, server: Server, stack: ExitStack) -> None:
    """Serve until interrupted. What must be stopped then goes on `stack`."""
    # This loop retries by itself, and must not be kept from watching its processes.
    stack.enter_context(temporary_settings({PREFECT_CLIENT_MAX_RETRIES: 1}))
    client = stack.enter_context(get_client(sync_client=True))
    try:
        _wait_for(server, client)
        name = deployment_name(project.folder)
        dispatcher = Dispatcher(project, client, deploy(project, name), server.client_env)
        stack.callback(dispatcher.stop)
        zone = project.settings.calendar.timezone
        for kind, at in daily_times(project.settings).items():
            clock = at.isoformat("seconds" if at.second else "minutes")
            say(f"{kind}/{name} runs every day at {clock} ({zone}).")
        if every := project.settings.nowcast.every_minutes:
            say(f"nowcast/{name} runs every {every} minutes.")
        say(f"backfill/{name} runs when started from Prefect's UI.")
        say(f"Prefect's UI is at {server.address}")
        dispatch(server, dispatcher)
    except (WindcoreError, httpx.HTTPError, ObjectNotFound) as error:
        fault = (
            error if isinstance(error, WindcoreError) else WindcoreError(_trouble(server, error))
        )
        notify(project, error=fault)
        raise fault from None
