"""The Prefect server: the one at PREFECT_API_URL, or else the project's own, on loopback."""

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from windcore.core.errors import InputError, WindcoreError
from windcore.core.files import PRIVATE_FOLDER

from ..runtime.prefect_setup import make_prefect_home
from . import child
from .output import without_credentials

_HOST = "127.0.0.1"


@dataclass(frozen=True)
class Server:
    api_url: str
    process: child.Child | None = None
    log_path: Path | None = None

    @property
    def address(self) -> str:
        """Return the address to show, which is also that of a self-hosted server's pages."""
        return without_credentials(self.api_url).partition("?")[0].rstrip("/").removesuffix("/api")

    @property
    def client_env(self) -> dict[str, str]:
        env = {"PREFECT_API_URL": self.api_url, "PREFECT_SERVER_EPHEMERAL_ENABLED": "false"}
        if self.process:  # a company's proxy cannot reach this machine's loopback
            direct = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
            env["no_proxy"] = direct if direct == "*" else ",".join(filter(None, [direct, _HOST]))
        return env

    def check_alive(self) -> None:
        if self.process and (status := self.process.poll()) is not None:
            raise WindcoreError(
                f"The Prefect server {child.ending(status)}. Its log is {self.log_path}."
            )


def _check_free(port: int) -> None:
    try:
        socket.create_server((_HOST, port)).close()
    except OSError as error:
        raise InputError(
            f"Port {port} of {_HOST} cannot be used: {os.strerror(error.errno or 0)}. Choose "
            "another with --port, or set PREFECT_API_URL to use a Prefect server that is running."
        ) from None


@contextmanager
def open_server(folder: Path, port: int) -> Iterator[Server]:
    """Give the server, which may not be answering yet."""
    make_prefect_home()
    if api_url := os.environ.get("PREFECT_API_URL"):
        if not api_url.startswith(("http://", "https://")):
            raise InputError(
                "PREFECT_API_URL is not a web address. Write it like http://127.0.0.1:4200/api."
            )
        yield Server(api_url)
        return
    _check_free(port)
    api_url = f"http://{_HOST}:{port}/api"
    # Apart from the temporary server's home: two servers must not share one SQLite file.
    home = folder / PRIVATE_FOLDER / "prefect"
    home.mkdir(parents=True, exist_ok=True)
    env = {
        "PREFECT_HOME": str(home),
        "PREFECT_API_URL": api_url,
        "PREFECT_SERVER_UI_ENABLED": "true",
        "PREFECT_SERVER_UI_API_URL": "/api",  # so that the pages work through an SSH tunnel
        # By default Prefect unpacks its pages into site-packages, which may be read-only.
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(Path(os.environ["PREFECT_HOME"]) / "ui"),
        "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
        "PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED": "events,flow_runs",  # after 90 days
        "PREFECT_SERVER_LOGGING_LEVEL": "WARNING",
    }
    log_path = home / "server.log"
    if log_path.exists():
        log_path.replace(home / "server.previous.log")
    with log_path.open("wb") as log:
        arguments = ("server", "start", "--host", _HOST, "--port", str(port))
        process = child.start("prefect", *arguments, env=env, log=log)
    try:
        yield Server(api_url, process, log_path)
    finally:
        child.stop(process)
