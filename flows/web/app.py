"""Puts the pages, the API and the downloads together. Each request opens the warehouse anew."""

from pathlib import Path
from typing import Any

from fastapi import FastAPI
from fastapi.exceptions import RequestValidationError

from windcore import __version__
from windcore.core.errors import WindcoreError

from . import api, downloads, estimate, pages
from .estimate_request import EstimateRequest
from .mistakes import WrongRequest, answer_unusable_project, answer_wrong_request
from .safety import MAX_BODY_BYTES, Guard

_API = "/api/v1"
_REFUSALS: dict[int | str, dict[str, Any]] = {
    422: {
        "description": "The request is wrong. Each mistake names its field.",
        "content": {"application/json": {"schema": {"$ref": "#/components/schemas/WrongRequest"}}},
    },
    503: {"description": "The project's settings or warehouse cannot be read."},
}


class _App(FastAPI):
    def openapi(self) -> dict[str, Any]:
        """Add what FastAPI cannot see: the models that are handled by hand, and the token."""
        document = super().openapi()
        components = document["components"]
        for model in (EstimateRequest, WrongRequest):
            schema = model.model_json_schema(ref_template="#/components/schemas/{model}")
            components["schemas"] |= schema.pop("$defs") | {model.__name__: schema}
        # A catalogue name brings the rating and the diameter.
        components["schemas"]["EstimateTurbine"]["required"] = ["hub_height_m"]
        components["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        document["security"] = [{"token": []}, {}]
        return document


def create_app(folder: Path, token: str | None = None) -> FastAPI:
    """Serve a project. With a token every route needs it; without, only loopback names work."""
    app = _App(
        title="windcore",
        version=__version__,
        description=f"Null is unknown, never zero. A request may hold {MAX_BODY_BYTES:,} bytes.",
        openapi_url=f"{_API}/openapi.json",
        docs_url=None,  # both load their scripts from a CDN
        redoc_url=None,
    )
    app.state.folder = folder
    app.add_middleware(Guard, token=token)
    app.add_exception_handler(RequestValidationError, answer_wrong_request)
    app.add_exception_handler(WindcoreError, answer_unusable_project)
    app.include_router(api.router, prefix=_API, responses=_REFUSALS)
    app.include_router(estimate.router, prefix=_API, responses=_REFUSALS)
    app.include_router(downloads.router, responses=_REFUSALS)
    app.include_router(pages.router)
    return app
