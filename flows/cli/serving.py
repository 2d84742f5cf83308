"""The command that runs a project unattended."""

import signal
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from windcore.core.errors import WindcoreError

from .options import HERE, ProjectOption

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def _serve(folder: Path, port: int, stack: ExitStack) -> None:
    """Keep the server and the scheduler running. What must be stopped goes on `stack`."""
    from filelock import FileLock, Timeout

    from windcore.operations.project import Project
    from windcore.settings.farm import build_farms

    from ..runtime.alerts import notify
    from ..runtime.prefect_setup import SERVE_LOCK, SERVE_NOTE
    from ..scheduler import child
    from ..scheduler.server import LOG, open_server

    project = Project.load(folder)
    build_farms(project.settings)
    try:  # another command may hold the lock for an instant, to see whether it is free
        stack.enter_context(FileLock(folder / SERVE_LOCK, timeout=0.5))
    except Timeout:
        raise WindcoreError(
            f"`windcore serve` is already running on {folder}. Stop that one first."
        ) from None
    env, server = stack.enter_context(open_server(folder, port))
    (folder / SERVE_NOTE).write_text(env["PREFECT_API_URL"].partition("?")[0].rstrip("/"))
    loop = stack.enter_context(child.running(f"{child.__package__}.loop", str(folder), env=env))
    while (status := loop.poll()) is None and (server is None or server.poll() is None):
        time.sleep(0.2)
    if status in (1, 2):  # it has said why
        raise typer.Exit(status)
    if status is not None:
        fault = WindcoreError(f"The scheduler {child.ending(status)}.")
    elif server:
        ending = child.ending(server.returncode)
        fault = WindcoreError(f"The Prefect server {ending}. Its log is {folder / LOG}.")
    notify(project, error=fault)
    raise fault


def serve(
    folder: ProjectOption = HERE,
    port: Annotated[
        int,
        typer.Option(
            "--port", min=1, max=65535, help="For Prefect's UI. Unused with PREFECT_API_URL."
        ),
    ] = 4200,
) -> None:
    """Run each night and morning on schedule, and catch up after downtime."""
    with ExitStack() as stack:
        for number in _STOP_SIGNALS:
            stack.callback(signal.signal, number, signal.signal(number, signal.default_int_handler))
        try:
            _serve(folder.resolve(), port, stack)
        except KeyboardInterrupt:
            pass
        finally:
            for number in _STOP_SIGNALS:  # a second signal must not cut the tidying short
                signal.signal(number, signal.SIG_IGN)
    print("Stopped.")
