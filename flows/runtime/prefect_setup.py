"""Prefect's settings. Prefect reads them as it is imported, so this module comes first."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryFile
from urllib.parse import urlsplit

from windcore.core.errors import InputError
from windcore.core.files import PRIVATE_FOLDER

# `windcore serve` holds the one while it runs, and writes its server's address in the other.
SERVE_LOCK, SERVE_NOTE = Path(PRIVATE_FOLDER, "serve.lock"), Path(PRIVATE_FOLDER, "serve.url")
_PROBE_TIMEOUT_S = 3


def _in_home(name: str) -> Path:
    return Path(os.path.expanduser(f"~/{name}"))  # noqa: PTH111 (Path's raises without a home)


def _profiles_path() -> Path:
    home = os.environ.get("PREFECT_HOME") or _in_home(".prefect")
    return Path(os.environ.get("PREFECT_PROFILES_PATH") or Path(home, "profiles.toml"))


def user_settings() -> dict[str, str]:
    """Return the active profile, overridden by the environment, without importing Prefect."""
    try:
        text = _profiles_path().read_text()
        import tomllib  # a tenth of `windcore --help`, and most users have no profile

        file = tomllib.loads(text)
    except (OSError, ValueError):  # Prefect itself warns of a broken file
        file = {}
    active = os.environ.get("PREFECT_PROFILE") or file.get("active")
    profile = file.get("profiles", {}).get(active, {})
    return {name: str(value) for name, value in profile.items()} | dict(os.environ)


def configure_prefect() -> None:
    """Set the environment only: most commands need no Prefect, and must work without a home."""
    chosen = user_settings()
    cache = os.environ.get("XDG_CACHE_HOME") or _in_home(".cache")
    defaults = {
        # Not ~/.prefect, whose database may be in use, or be of another version. One for all
        # projects, since the temporary server is slow to start on a new one.
        "PREFECT_HOME": str(Path(cache, "windcore", "prefect")),
        "PREFECT_SERVER_EPHEMERAL_ENABLED": "true",
        "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "180",
    }
    if os.access(_profiles_path(), os.R_OK):  # Prefect would look for it in the new home
        defaults["PREFECT_PROFILES_PATH"] = str(_profiles_path())
    # Logs go to Prefect's API. In the terminal a fault is one message, unless a level is asked for.
    if "PREFECT_LOGGING_LEVEL" not in os.environ:
        defaults["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] = "CRITICAL"
        defaults["PREFECT_LOGGING_HANDLERS_DEBUG_LEVEL"] = "CRITICAL"
    os.environ.update({name: value for name, value in defaults.items() if name not in chosen})
    os.environ.update(
        DO_NOT_TRACK="1",
        PREFECT_SERVER_ANALYTICS_ENABLED="false",
        PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY="false",
        PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS="false",
    )


def make_prefect_home() -> Path:
    """Make Prefect's folder, and check that it can be written. Prefect makes no parent folders."""
    named = user_settings()["PREFECT_HOME"]
    try:
        home = Path(named).expanduser()
        home.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=home).close()
    except (OSError, RuntimeError) as error:
        raise InputError(
            f"Prefect needs a folder of its own, and {named} cannot be written ({error}). "
            "Set the environment variable PREFECT_HOME to a folder that can."
        ) from None
    return home


def direct_to(api_url: str) -> dict[str, str]:
    """Return the environment for a server nearby, which a company's proxy could not reach."""
    hosts = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
    if hosts != "*":
        hosts = ",".join(filter(None, [hosts, urlsplit(api_url).hostname]))
    return {"PREFECT_API_URL": api_url, "no_proxy": hosts}


def choose_prefect_server(folder: Path) -> None:
    """Record a command's runs on the server of `windcore serve`, unless the user names another.

    If that server does not answer, Prefect starts a temporary one.
    """
    make_prefect_home()
    if "PREFECT_API_URL" in user_settings() or not _is_served(folder):
        return
    import httpx

    with suppress(OSError, ValueError, httpx.HTTPError, httpx.InvalidURL):
        api_url = (folder / SERVE_NOTE).read_text()
        # Unlike the health check, this is refused by a server that wants a password.
        reply = httpx.get(f"{api_url}/admin/version", timeout=_PROBE_TIMEOUT_S, trust_env=False)
        if reply.is_success:
            os.environ.update(direct_to(api_url))


@contextmanager
def starting_server(folder: Path) -> Iterator[bool]:
    """Choose a command's server. If none is running, one starts meanwhile, and True is yielded."""
    choose_prefect_server(folder)
    chosen = user_settings()
    is_wanted = chosen["PREFECT_SERVER_EPHEMERAL_ENABLED"].lower() in ("true", "1")
    # Once imported, Prefect has read its settings. The flow then starts one itself.
    if "PREFECT_API_URL" in chosen or not is_wanted or "prefect" in sys.modules or os.name == "nt":
        yield False
        return
    from . import temporary_server

    api_url, wait_until_up = temporary_server.start(chosen)
    os.environ.update(direct_to(api_url))
    yield True
    wait_until_up()


def _is_served(folder: Path) -> bool:
    """A note outlives its scheduler, and the port may be another server's by now."""
    from filelock import FileLock, Timeout

    if not (folder / SERVE_NOTE).exists():
        return False
    try:
        with FileLock(folder / SERVE_LOCK, timeout=0):
            return False
    except OSError as error:
        return isinstance(error, Timeout)
