"""The Prefect server: the one at PREFECT_API_URL, or else the project's own, on loopback."""

import os
import re
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import unquote

from windcore.core.errors import InputError
from windcore.operations.logs import SERVER_LOG
from windcore.operations.project import Project

from ..runtime.prefect_setup import direct_to, make_prefect_home, user_settings
from . import child

_HOST = "127.0.0.1"
LOG = SERVER_LOG
_RUNS_KEPT_DAYS = 90


def _client_env(api_url: str) -> dict[str, str]:
    """Take a password out of the address, which Prefect quotes in its errors."""
    if not (parts := re.fullmatch(r"(https?://)(?:([^/]*)@)?(.+)", api_url)):
        raise InputError(
            "PREFECT_API_URL is not a web address. Write it like http://127.0.0.1:4200/api."
        )
    scheme, login, rest = parts.groups()
    env = {"PREFECT_API_URL": scheme + rest}
    return env | {"PREFECT_API_AUTH_STRING": unquote(login)} if login else env


@contextmanager
def open_server(folder: Path, port: int) -> Iterator[tuple[dict[str, str], child.Child | None]]:
    """Give its clients' environment, and its process if it is ours. It may not answer yet."""
    shared_home, chosen = make_prefect_home(), user_settings()
    if api_url := chosen.get("PREFECT_API_URL"):
        yield _client_env(api_url), None
        return
    try:
        socket.create_server((_HOST, port)).close()
    except OSError as error:
        raise InputError(
            f"Port {port} of {_HOST} cannot be used: {os.strerror(error.errno or 0)}. Choose "
            "another with --port, or set PREFECT_API_URL to use a Prefect server that is running."
        ) from None
    client_env, log_path = direct_to(f"http://{_HOST}:{port}/api"), folder / LOG
    env = client_env | {
        "PREFECT_HOME": str(log_path.parent),  # two servers must not share one SQLite file
        "PREFECT_SERVER_UI_ENABLED": "true",
        "PREFECT_SERVER_UI_API_URL": "/api",  # so that the pages work through an SSH tunnel
        # By default Prefect unpacks its pages into site-packages, which may be read-only.
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(shared_home / "ui"),
        "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
        "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "WARNING",
    }
    # Runs are deleted after 90 days, but not from a database that the user has set up.
    if not any(re.match("PREFECT_.*(DATABASE|VACUUM)", name) for name in chosen):
        env["PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED"] = "events,flow_runs"
        # Never sooner: this takes other projects' runs too. The night deletes this project's.
        days = max(Project.load(folder).settings.retention.prefect_days or 0, _RUNS_KEPT_DAYS)
        env["PREFECT_SERVER_SERVICES_DB_VACUUM_RETENTION_PERIOD"] = f"P{days}D"
    log_path.parent.mkdir(parents=True, exist_ok=True)
    if log_path.exists():
        log_path.replace(log_path.with_suffix(".previous.log"))
    command = ("prefect", "server", "start", "--host", _HOST, "--port", str(port))
    # It appends, so that a night can empty the file under it.
    with log_path.open("ab") as log, child.running(*command, env=env, log=log) as process:
        yield client_env, process
