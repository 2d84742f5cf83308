"""The command that runs a project unattended."""

import os
import signal
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from windcore.core.errors import WindcoreError

from ..scheduler.signals import STOP_SIGNALS, stop_handled_by
from .options import HERE, ProjectOption


def _serve(folder: Path, port: int, stack: ExitStack) -> None:
    from filelock import FileLock, Timeout

    from windcore.core.files import PRIVATE_FOLDER
    from windcore.operations.project import Project
    from windcore.settings.farm import build_farms

    from ..scheduler.server import open_server

    project = Project.load(folder.resolve())
    build_farms(project.settings)
    try:
        stack.enter_context(FileLock(project.folder / PRIVATE_FOLDER / "serve.lock", timeout=0))
    except Timeout:
        raise WindcoreError(
            f"`windcore serve` is already running on {project.folder}. Stop that one first."
        ) from None
    server = stack.enter_context(open_server(project.folder, port))
    os.environ.update(server.client_env)  # Prefect reads it as it is imported
    from ..scheduler.loop import schedule

    schedule(project, server, stack)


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
    with stop_handled_by(signal.default_int_handler), ExitStack() as stack:
        try:
            _serve(folder, port, stack)
        except KeyboardInterrupt:
            pass
        finally:
            for number in STOP_SIGNALS:  # a second signal must not cut the tidying short
                signal.signal(number, signal.SIG_IGN)
    print("Stopped.")
