"""The command that serves the dashboard and the HTTP API."""

import errno
import os
import signal
import socket
import sys
from contextlib import suppress
from typing import Annotated

import typer

from windcore.core.errors import InputError, WindcoreError

from .options import HERE, ProjectOption

_MIN_TOKEN_LENGTH = 16
_MAKE_TOKEN = "such as the output of `openssl rand -hex 24`"


def _token(host: str) -> str | None:
    from ..web.safety import TOKEN_VARIABLE, is_loopback

    token = os.environ.get(TOKEN_VARIABLE, "").strip()
    if not token and not is_loopback(host):
        raise InputError(
            f"--host {host!r} is not loopback, so others could read the project. Set "
            f"{TOKEN_VARIABLE} to a secret, {_MAKE_TOKEN}, or leave --host out."
        )
    if token and len(token) < _MIN_TOKEN_LENGTH:
        raise InputError(
            f"{TOKEN_VARIABLE} is short enough to guess. Give it {_MIN_TOKEN_LENGTH} characters "
            f"or more, {_MAKE_TOKEN}."
        )
    return token or None


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise WindcoreError(
                f"Port {port} is in use. Stop what listens there, or choose another with --port."
            ) from None
        raise InputError(
            f"Cannot listen on {host!r}, port {port}: {error.strerror}. Check --host and --port."
        ) from None


def web(
    folder: ProjectOption = HERE,
    host: Annotated[
        str, typer.Option(help="Any address but loopback needs WINDCORE_WEB_TOKEN.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 8000,
) -> None:
    """Serve the dashboard and the HTTP API from the published warehouse."""
    token = _token(host)

    from windcore.operations.project import Project

    project = Project.load(folder.resolve())
    with _listen(host, port) as listener:
        import uvicorn

        from ..web.app import create_app
        from ..web.pages import warm_up

        config = uvicorn.Config(
            create_app(project.folder, token),
            log_level="warning",
            access_log=False,
            server_header=False,
            ws="none",
            timeout_graceful_shutdown=5,
        )
        warm_up(project.folder)
        shown = f"[{host}]" if ":" in host else host
        print(f"http://{shown}:{listener.getsockname()[1]}/", flush=True)
        asks = " It asks for the token as a password, with any user name." if token else ""
        print(f"The dashboard is at that address.{asks} Ctrl-C stops it.", file=sys.stderr)
        # Once it has stopped, uvicorn raises the signal again. Either one is an orderly end.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        with suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listener])
