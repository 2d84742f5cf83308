"""Puts the pages, the API and the downloads together. It keeps nothing between requests."""

from pathlib import Path

from fastapi import FastAPI

from windcore import __version__

from . import pages
from .safety import Guard


def create_app(folder: Path, token: str | None = None) -> FastAPI:
    """Serve a project. With a token every route needs it; without, only loopback names work."""
    app = FastAPI(
        title="windcore",
        version=__version__,
        openapi_url="/api/v1/openapi.json",
        docs_url=None,  # both load their scripts from a CDN
        redoc_url=None,
    )
    app.state.folder = folder
    app.add_middleware(Guard, token=token)
    app.include_router(pages.router)
    return app
