"""Who may ask, how much they may send, and what a browser may do with the answer."""

import base64
import hashlib
import hmac
import ipaddress
import re

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

TOKEN_VARIABLE = "WINDCORE_WEB_TOKEN"
MAX_BODY_BYTES = 5_000_000
_TOO_LARGE = f"The request is larger than {MAX_BODY_BYTES:,} bytes. Send a shorter series."
SECURITY_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
        "img-src 'self' data: blob:; object-src 'none'; base-uri 'none'; form-action 'self'; "
        "frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Referrer-Policy": "no-referrer",
}


def is_loopback(host: str) -> bool:
    """Judge by the text alone: what another name resolves to can change."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _names_loopback(host_header: str) -> bool:
    found = re.fullmatch(r"(?:\[([^\]]+)\]|([^:]+))(?::\d+)?", host_header)
    return found is not None and is_loopback(found[1] or found[2])


def _offered_token(authorization: str) -> bytes:
    scheme, _, credentials = authorization.partition(" ")
    if scheme.lower() == "basic":
        try:
            return base64.b64decode(credentials.strip(), validate=True).partition(b":")[2]
        except ValueError:
            return b""
    return credentials.strip().encode("latin-1") if scheme.lower() == "bearer" else b""


def _digest(token: bytes) -> bytes:
    """Digests are compared, so that the time taken does not show the token's length either."""
    return hashlib.sha256(token).digest()


class Guard:
    """Middleware in front of every route."""

    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self._app = app
        self._token_digest = _digest(token.encode()) if token else None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            await self._app(scope, receive, send)
            return
        received_bytes = 0

        async def receive_within_limit() -> Message:
            nonlocal received_bytes
            message = await receive()
            received_bytes += len(message.get("body", b""))
            if received_bytes > MAX_BODY_BYTES:  # a chunked body states no length
                raise HTTPException(413, _TOO_LARGE)
            return message

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(SECURITY_HEADERS)
                headers.setdefault("Cache-Control", "no-cache")
            await send(message)

        answer = self._refusal(Headers(scope=scope)) or self._app
        await answer(scope, receive_within_limit, send_with_headers)

    def _refusal(self, headers: Headers) -> Response | None:
        if self._token_digest is None:
            # A web page could otherwise read this server by pointing its own name at loopback.
            if not _names_loopback(headers.get("host", "")):
                why = f"Use localhost or 127.0.0.1. Any other host name needs {TOKEN_VARIABLE} set."
                return JSONResponse({"detail": why}, 403)
        elif not hmac.compare_digest(
            _digest(_offered_token(headers.get("authorization", ""))), self._token_digest
        ):
            why = "Give the token, as `Authorization: Bearer TOKEN` or as the password."
            ask = {"WWW-Authenticate": 'Basic realm="windcore", charset="UTF-8"'}
            return JSONResponse({"detail": why}, 401, ask)
        stated = headers.get("content-length", "")
        if stated.isdecimal() and float(stated) > MAX_BODY_BYTES:
            return JSONResponse({"detail": _TOO_LARGE}, 413)
        return None
