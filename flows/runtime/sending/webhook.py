"""Posts JSON to a webhook, whose address is never logged."""

import base64
import time
import urllib.request
from urllib.parse import unquote, urlsplit

from windcore import __version__

_TIMEOUT_S = 4.0
_PAUSES_S = (0.5, 2.0)


def deliver(address: str, body: bytes) -> str | None:
    """Return why the message was not taken, in words that do not quote the address."""
    for pause_s in (0, *_PAUSES_S):
        time.sleep(pause_s)
        try:
            status = _post(address, body)
        except ValueError:
            return "the address is not a usable http or https URL"
        except Exception as error:
            failure = f"the connection failed: {type(getattr(error, 'reason', error)).__name__}"
            continue
        if 200 <= status < 300:
            return None
        failure = f"HTTP {status}"
        if status < 500 and status not in (408, 429):
            break
    return failure


def _post(address: str, body: bytes) -> int:
    parts = urlsplit(address)
    if parts.scheme not in ("http", "https") or not parts.hostname:
        raise ValueError
    login, _, host = parts.netloc.rpartition("@")
    headers = {"Content-Type": "application/json", "User-Agent": f"windcore/{__version__}"}
    if login:
        headers["Authorization"] = f"Basic {base64.b64encode(unquote(login).encode()).decode()}"
    # Not httpx, which logs each address. With these handlers alone, no redirect is followed.
    opener = urllib.request.OpenerDirector()
    opener.add_handler(urllib.request.ProxyHandler())
    opener.add_handler(urllib.request.HTTPHandler())
    opener.add_handler(urllib.request.HTTPSHandler())
    request = urllib.request.Request(parts._replace(netloc=host).geturl(), body, headers)
    with opener.open(request, timeout=_TIMEOUT_S) as response:
        return int(response.status)
