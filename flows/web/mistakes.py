"""Errors as JSON. A wrong request is a 422 that names the field."""

import json
from collections.abc import Collection

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel

_MAX_MISTAKES = 20
_MAX_LETTERS = 600


class Mistake(BaseModel):
    field: str
    loc: list[str | int]
    msg: str
    type: str


class WrongRequest(BaseModel):
    detail: list[Mistake]


def wrong(message: str, *location: str | int) -> RequestValidationError:
    return RequestValidationError([{"loc": location, "msg": message, "type": "value_error"}])


def check_parameters(request: Request, known: Collection[str]) -> None:
    """Refuse what would be ignored: a parameter that is unknown, or given twice."""
    for name in request.query_params:
        if name not in known:
            mend = f"It takes {', '.join(known) or 'none'}."
            raise wrong(f"This address has no parameter {name!r}. {mend}", "query", name)
        if len(request.query_params.getlist(name)) > 1:
            raise wrong(f"{name} is given more than once. Give one.", "query", name)


def _json(content: object, status: int) -> Response:
    # As ASCII, since a request can hold text that UTF-8 cannot.
    return Response(json.dumps(content), status, media_type="application/json")


def answer_wrong_request(_: Request, error: Exception) -> Response:
    """Leave out the input, which FastAPI would repeat: it may be huge, or NaN."""
    assert isinstance(error, RequestValidationError)
    # A misspelt key is also a missing one: put the cause first.
    mistakes = sorted(error.errors(), key=lambda mistake: mistake["type"] != "extra_forbidden")
    detail = []
    for mistake in mistakes[:_MAX_MISTAKES]:
        location = [p if isinstance(p, int) else p[:_MAX_LETTERS] for p in mistake["loc"]]
        path = "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in location[1:])
        field = path.removeprefix(".") or location[0]
        message = mistake["msg"].removeprefix("Value error, ")[:_MAX_LETTERS]
        detail.append({"field": field, "loc": location, "msg": message, "type": mistake["type"]})
    return _json({"detail": detail}, 422)


def answer_unusable_project(_: Request, error: Exception) -> Response:
    """The request was sound, but the settings or the warehouse cannot be read."""
    return _json({"detail": str(error)}, 503)
