"""The dashboard's pages."""

from contextlib import suppress
from datetime import date
from pathlib import Path

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import HTMLResponse

from windcore.core.calendar import parse_day, parse_month
from windcore.core.errors import InputError, WindcoreError
from windcore.operations.report import page, page_of_month
from windcore.report.html import SCRIPTS, render, script

from .current import current_project

router = APIRouter(include_in_schema=False)


def warm_up(folder: Path) -> None:
    """Spare the first visitor the imports and the compiling of templates. No page is kept."""
    with suppress(Exception):  # a request reports it, and the API may work all the same
        page(current_project(folder), None, is_served=True)


@router.get("/")
def dashboard(request: Request, day: str = "", farm: str = "", turbine: str = "") -> HTMLResponse:
    try:
        chosen_day: date | None = parse_day(day) if day else None
        project = current_project(request.app.state.folder)
        _, text = page(project, chosen_day, farm or None, turbine or None, is_served=True)
    except WindcoreError as error:
        return _refusal(error)
    return HTMLResponse(text)


@router.get("/month")
def asset_month(request: Request, month: str = "", farm: str = "") -> HTMLResponse:
    try:
        first_day = parse_month(month) if month else None
        project = current_project(request.app.state.folder)
        return HTMLResponse(page_of_month(project, first_day, farm or None, is_served=True))
    except WindcoreError as error:
        return _refusal(error)


def _refusal(error: WindcoreError) -> HTMLResponse:
    text = render("message.html", is_served=True, title="This page cannot be shown", text=error)
    return HTMLResponse(text, 422 if isinstance(error, InputError) else 503)


@router.get("/static/{name}")
def static(name: str) -> Response:
    if name not in SCRIPTS:
        raise HTTPException(404)
    headers = {"Cache-Control": "private, max-age=86400"}
    return Response(script(name), media_type="text/javascript", headers=headers)
