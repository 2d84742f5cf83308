"""Asks ENTSO-E's API, within its rate limit, and puts its faults into words."""

import time
from collections import defaultdict, deque
from contextlib import suppress
from datetime import UTC, datetime
from threading import Lock
from urllib.parse import urlsplit
from xml.etree.ElementTree import Element

import httpx

from windcore import __version__
from windcore.core.errors import InputError
from windcore.settings.entsoe import AREAS
from windcore.settings.model import Source
from windcore.sources.remote.entsoe_file import refuse_several_areas
from windcore.sources.remote.entsoe_values import (
    ACKNOWLEDGEMENT,
    DAY_AHEAD,
    IMBALANCE,
    SEQUENCE,
    Item,
    areas_of,
    reason_of,
)
from windcore.sources.remote.entsoe_xml import LARGEST_BYTES, TOO_LARGE, roots
from windcore.sources.remote.watch import Refused, Unreachable, Watch

_ADDRESS = "https://web-api.tp.entsoe.eu/api"
_WITH_TWO_AUCTIONS = (AREAS["DE-LU"], AREAS["AT"])
# Over 400 in a minute bring a ban. The rest is left for whatever else uses the token.
_MOST_REQUESTS, _WITHIN_S = 300, 60.0
# Real ones have 36 characters. A much shorter one may be part of a number.
_SHORTEST_TOKEN = 12
# For each address, when this process last asked it. Sources are fetched side by side.
_asked_at_s: dict[str, deque[float]] = defaultdict(deque)
_turns = Lock()


class Api:
    def __init__(self, source: Source, watch: Watch) -> None:
        self._watch, self._variable = watch, str(source.api_key_env)
        self._token = watch.secret(self._variable)
        if not (self._token.isascii() and self._token.isprintable()):
            raise Refused(f"{self._variable} holds characters that no token has. Copy it again.")
        url = source.url or _ADDRESS
        self._url = url if urlsplit(url).path else f"{url}/api"
        headers = {"SECURITY_TOKEN": self._token, "User-Agent": f"windcore/{__version__}"}
        # Redirects are not followed, so the token goes to no other host.
        self._http = httpx.Client(headers=headers, timeout=watch.timeout_s)

    def close(self) -> None:
        self._http.close()

    def documents(self, item: Item, area: str, span_s: range) -> list[Element]:
        """Return none if nothing is published. An InputError concerns this request alone."""
        self._wait_for_a_turn()
        status, body = self._exchange(_query(item, area, span_s))
        self._watch.alive()
        if len(self._token) >= _SHORTEST_TOKEN:
            body = body.replace(self._token.encode(), b"***")
        if status != 200:
            self._refuse(status, body)
            return []
        documents = roots(body)
        if documents and documents[0].tag == ACKNOWLEDGEMENT:
            self._refuse(status, body)
            return []
        refuse_several_areas(documents)
        # A control area's prices may be filed under the code of its market area.
        if item != IMBALANCE and (others := areas_of(documents) - {area}):
            raise InputError(f"it is for the area {others.pop()[:20]}, not {area}. Check url.")
        return documents

    def _wait_for_a_turn(self) -> None:
        while True:
            with _turns:
                asked_at_s, now_s = _asked_at_s[self._url], time.monotonic()
                while asked_at_s and asked_at_s[0] < now_s - _WITHIN_S:
                    asked_at_s.popleft()
                if len(asked_at_s) < _MOST_REQUESTS:
                    asked_at_s.append(now_s)
                    return
            time.sleep(0.05)
            self._watch.alive()

    def _exchange(self, query: dict[str, str]) -> tuple[int, bytes]:
        body = bytearray()
        try:
            with self._http.stream("GET", self._url, params=query) as response:
                for chunk in response.iter_bytes():
                    body += chunk
                    if len(body) > LARGEST_BYTES:
                        raise Refused(f"its reply cannot be ENTSO-E's: {TOO_LARGE}. Check url.")
                    if self._watch.is_left:  # a trickle is no sign of life
                        self._watch.alive()
        except httpx.TimeoutException:
            raise Unreachable(f"no answer within {self._watch.timeout_s:g} s") from None
        except httpx.HTTPError as error:  # whose text can quote a header
            raise Unreachable(f"the connection failed ({type(error).__name__})") from None
        return response.status_code, bytes(body)

    def _refuse(self, status: int, body: bytes) -> None:
        """Raise what an answer without data means, unless it only says that there is none."""
        if status in (401, 403):
            raise Refused(
                f"it does not accept the token (HTTP {status}). Correct {self._variable}, and "
                "check that the account has been given access to the API."
            )
        if status == 429:  # another attempt would only prolong the ban
            raise Refused(
                "it has had too many requests, and bars the token for 10 minutes (HTTP 429). "
                "The next run goes on. Check what else uses the token."
            )
        if status >= 500 or status == 408:
            raise Unreachable(f"it is down or overloaded (HTTP {status})")
        if 300 <= status < 400:
            raise Refused(f"it redirects (HTTP {status}), which is not followed. Correct url.")
        reason = ""
        with suppress(InputError):
            reason = " ".join(map(reason_of, roots(body)))
        if "no matching data" in reason.lower():
            return
        if not reason:
            raise Refused(f"it answers HTTP {status}, and not as ENTSO-E does. Check url.")
        said = self._watch.cleaned(reason)[:300].rstrip(".")
        raise InputError(f"the request was refused ({said}). Check area.")


def _query(item: Item, area: str, span_s: range) -> dict[str, str]:
    query = {"documentType": item.document_type}
    if item == DAY_AHEAD:
        query |= {"in_Domain": area, "out_Domain": area, "contract_MarketAgreement.type": "A01"}
        query |= {SEQUENCE: "1"} if area in _WITH_TWO_AUCTIONS else {}
    elif item == IMBALANCE:
        query |= {"controlArea_Domain": area}
    else:
        query |= {"outBiddingZone_Domain": area, "processType": str(item.process_type)}
    for name, at_s in (("periodStart", span_s.start), ("periodEnd", span_s.stop)):
        query[name] = f"{datetime.fromtimestamp(at_s, UTC):%Y%m%d%H%M}"
    return query
