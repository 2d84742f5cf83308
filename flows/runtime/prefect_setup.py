"""Prefect's settings. Prefect reads them as it is imported, so this module comes first."""

import os
from pathlib import Path
from tempfile import TemporaryFile

from windcore.core.errors import InputError


def configure_prefect() -> None:
    """Set the environment only: most commands need no Prefect, and must work without a home."""
    cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (Path's raises without a home)
    # One home for all projects: the temporary server is slow to start on a new one.
    os.environ.setdefault("PREFECT_HOME", str(Path(cache, "windcore", "prefect")))
    os.environ.update(
        DO_NOT_TRACK="1",
        PREFECT_SERVER_ANALYTICS_ENABLED="false",
        PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY="false",
        PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS="false",
    )
    for name, value in {
        "PREFECT_SERVER_EPHEMERAL_ENABLED": "true",
        "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "180",
    }.items():
        os.environ.setdefault(name, value)
    # Logs go to Prefect's API. In the terminal a fault is one message, unless a level is asked for.
    if "PREFECT_LOGGING_LEVEL" not in os.environ:
        os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
        os.environ.setdefault("PREFECT_LOGGING_HANDLERS_DEBUG_LEVEL", "CRITICAL")


def make_prefect_home() -> None:
    """Make Prefect's folder, and check that it can be written. Prefect makes no parent folders."""
    named = os.environ["PREFECT_HOME"]
    try:
        home = Path(named).expanduser()
        home.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=home).close()
    except (OSError, RuntimeError) as error:
        raise InputError(
            f"Prefect needs a folder of its own, and {named} cannot be written ({error}). "
            "Set the environment variable PREFECT_HOME to a folder that can."
        ) from None
