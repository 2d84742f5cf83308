"""Asks a web service for JSON, with time-outs and a bounded back-off."""

import json
import math
import time
from collections.abc import Callable
from typing import Any

import httpx

from windcore import __version__

_TIMEOUT_S = 8.0
_PAUSES_S = (1.0, 3.0)
# No new attempt starts later than this after the first.
_PATIENCE_S = 15.0
# A rate limit's reply names the window that is full, and seldom says how long to wait.
_LIMIT_PAUSES_S = {"monthly": math.inf, "daily": math.inf, "hourly": 600.0, "": 60.0}
_MAX_BODY_BYTES = 20 * 2**20


class NoReply(Exception):
    """This request got nothing of use, but another might."""


class ServiceDown(NoReply):
    """No request to this address is worth making for now."""


class _RateLimited(ServiceDown):
    def __init__(self, why: str, pause_s: float = 0) -> None:
        super().__init__(why)
        self.pause_s = pause_s


class _Passing(Exception):
    """A failure that a second attempt may get past."""

    def __init__(self, failure: NoReply, retry_after_s: float = 0) -> None:
        self.failure, self.retry_after_s = failure, retry_after_s


class Client:
    """Remembers which addresses are down, so that each costs one wait however much is asked."""

    def __init__(
        self,
        wait_out: Callable[[float, float], bool] = lambda *_: False,
        is_out_of_time: Callable[[], bool] = lambda: False,
    ) -> None:
        """`wait_out` sleeps or declines to, given a pause and those of this request so far."""
        self._wait_out, self._is_out_of_time = wait_out, is_out_of_time
        self._http: httpx.Client | None = None
        self._down: dict[tuple[str, str | None], str] = {}

    def close(self) -> None:
        if self._http:
            self._http.close()

    def get(self, url: str, query: dict[str, str], key: str | None) -> Any:
        if (url, key) in self._down:
            raise ServiceDown(self._down[url, key])
        waited_s = 0.0
        while True:
            try:
                return self._attempts(url, query, key)
            except ServiceDown as down:
                if isinstance(down, _RateLimited) and self._wait_out(down.pause_s, waited_s):
                    waited_s += down.pause_s
                    continue
                self._down[url, key] = str(down)
                raise

    def _attempts(self, url: str, query: dict[str, str], key: str | None) -> Any:
        give_up_s, pauses_s = time.monotonic() + _PATIENCE_S, list(_PAUSES_S)
        while True:
            if self._is_out_of_time():
                raise ServiceDown("the time for fetching ran out")
            try:
                return self._attempt(url, query, key)
            except _Passing as passing:
                if not pauses_s:
                    raise passing.failure from None
                pause_s = max(pauses_s.pop(0), passing.retry_after_s)
                if time.monotonic() + pause_s > give_up_s:
                    raise passing.failure from None
                if not isinstance(passing.failure, ServiceDown):
                    pauses_s.clear()  # a run that does not exist also comes as a broken body
                time.sleep(pause_s)

    def _attempt(self, url: str, query: dict[str, str], key: str | None) -> Any:
        response, text = self._exchange(url, query, key)
        if key:
            text = text.replace(key, "***")
        try:
            body = json.loads(text)
        except (ValueError, RecursionError):
            body = None
        status = response.status_code
        if status == 200:
            if body is None:
                raise _Passing(NoReply("the reply is not valid JSON"))
            return body
        reason = str(body.get("reason", "")) if isinstance(body, dict) else ""
        why = f"HTTP {status} {' '.join(reason.split())[:200]}".rstrip(". ")
        retry_after = response.headers.get("Retry-After", "")
        retry_after_s = float(retry_after) if retry_after.isdecimal() else 0
        if status == 429:
            usual_s = next(s for window, s in _LIMIT_PAUSES_S.items() if window in reason.lower())
            raise _Passing(_RateLimited(why, max(retry_after_s, usual_s)), retry_after_s)
        if status >= 500:
            raise _Passing(ServiceDown(why), retry_after_s)
        # A wrong key also comes as a 400.
        raise NoReply(why) if status == 400 and "key" not in reason.lower() else ServiceDown(why)

    def _exchange(
        self, url: str, query: dict[str, str], key: str | None
    ) -> tuple[httpx.Response, str]:
        # Redirects are not followed, so the key goes to no other host.
        self._http = self._http or httpx.Client(headers={"User-Agent": f"windcore/{__version__}"})
        headers = {"X-Api-Key": key} if key else {}
        deadline_s, body = time.monotonic() + _TIMEOUT_S, bytearray()
        try:
            with self._http.stream(
                "GET", url, params=query, headers=headers, timeout=_TIMEOUT_S
            ) as response:
                for chunk in response.iter_bytes():
                    body += chunk
                    if len(body) > _MAX_BODY_BYTES:
                        raise ServiceDown(f"the reply is over {_MAX_BODY_BYTES >> 20} MiB")
                    # httpx times each read alone, which a trickle would pass for ever.
                    if time.monotonic() > deadline_s:
                        raise httpx.ReadTimeout("")
        except httpx.TimeoutException:
            raise _Passing(ServiceDown(f"no reply within {_TIMEOUT_S:g} s")) from None
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            # Its text is left out, since it can quote a header.
            raise _Passing(ServiceDown(f"the connection failed ({type(error).__name__})")) from None
        return response, body.decode(errors="replace")
