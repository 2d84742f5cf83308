"""Flows that are called from Python, with no server named, start one as the commands do."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from threading import Lock
from typing import Any, ParamSpec, TypeVar

from prefect import Flow
from prefect.context import FlowRunContext
from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings

from . import temporary_server
from .prefect_setup import direct_to

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")

_STARTING = Lock()
# By Prefect's home.
_API_URLS: dict[str, str] = {}


@contextmanager
def on_a_server() -> Iterator[None]:
    """Prefect's own temporary server takes twice as long to start."""
    settings = get_current_settings()
    is_wanted = settings.server.ephemeral.enabled and not settings.api.url
    if not is_wanted or FlowRunContext.get() or os.name == "nt":
        yield
        return
    with _STARTING:
        if (home := str(settings.home)) not in _API_URLS:
            api_url, wait_until_up = temporary_server.start(settings.to_environment_variables())
            import_module("lightgbm")  # a morning needs it, and there is time
            wait_until_up()
            os.environ["no_proxy"], _API_URLS[home] = direct_to(api_url)["no_proxy"], api_url
    with temporary_settings({PREFECT_API_URL: _API_URLS[home]}):
        yield


class _ServedFlow(Flow[Arguments, Value]):
    def __call__(self, *arguments: Any, **named: Any) -> Any:
        with on_a_server():
            return super().__call__(*arguments, **named)


def flow(**options: Any) -> Callable[[Callable[Arguments, Value]], Flow[Arguments, Value]]:
    """Prefect's decorator, for such flows."""
    return lambda function: _ServedFlow(function, **options)
