"""The routes under /api/v1 that read the project."""

from typing import Annotated, Any, TypeVar
from urllib.parse import urlencode

import fastapi
from fastapi import APIRouter, Request
from pydantic import Field

from windcore.catalogue.bundled import with_bundled
from windcore.catalogue.names import search
from windcore.catalogue.turbine_type import TurbineType
from windcore.operations.status import Status, read_status
from windcore.sources.turbine_files import own_types
from windcore.store.connection import frame, scalar
from windcore.store.published import open_views

from .current import current_project
from .mistakes import check_parameters
from .models import CurtailedEnergy, CurtailmentEvent, Forecast, Page, Purchase
from .selection import VIEWS, ByDay, ByFarm, ByTurbine, Query, select

router = APIRouter()
InQuery = fastapi.Query()
AnyPage = TypeVar("AnyPage", bound=Page[Any])


class Paged(Query):
    limit: int = Field(1000, ge=1, le=10_000, description="Items on a page.")
    offset: int = Field(0, ge=0, le=10**12, description="Items to skip.")


class PagedByDay(Paged, ByDay):
    pass


class PagedByFarm(PagedByDay, ByFarm):
    pass


class PagedByTurbine(PagedByFarm, ByTurbine):
    pass


class PagedSearch(Paged):
    search: str | None = Field(None, max_length=100, description="Words of the name.")


def _page(
    model: type[AnyPage], request: Request, asked: Paged, total: int, items: list[Any]
) -> AnyPage:
    end = asked.offset + asked.limit
    # With no host, so that it holds behind a proxy too.
    link = f"{request.url.path}?{urlencode({**request.query_params, 'offset': end})}"
    following = link if end < total else None
    return model(total=total, limit=asked.limit, offset=asked.offset, next=following, items=items)


def _rows(model: type[AnyPage], name: str, request: Request, asked: PagedByDay) -> AnyPage:
    check_parameters(request, asked.names())
    project, view = current_project(request.app.state.folder), VIEWS[name]
    with open_views(project.folder) as db:
        source, values = select(db, project.settings, view, asked)
        total = scalar(db, f"SELECT count(*) {source}", *values)
        query = f"{source} ORDER BY {view.order} LIMIT ? OFFSET ?"
        rows = frame(db, query, [*values, asked.limit, asked.offset])
    return _page(model, request, asked, total, rows.to_dicts())


@router.get("/forecasts")
def forecasts(request: Request, asked: Annotated[PagedByFarm, InQuery]) -> Page[Forecast]:
    """The issued wind forecast, for each farm and market period."""
    return _rows(Page[Forecast], "forecasts", request, asked)


@router.get("/purchases")
def purchases(request: Request, asked: Annotated[PagedByDay, InQuery]) -> Page[Purchase]:
    """The portfolio's current purchase, for each market period."""
    return _rows(Page[Purchase], "purchases", request, asked)


@router.get("/curtailed-energy")
def curtailed_energy(
    request: Request, asked: Annotated[PagedByTurbine, InQuery]
) -> Page[CurtailedEnergy]:
    """Energy lost to curtailment, for each turbine and interval."""
    return _rows(Page[CurtailedEnergy], "curtailed_energy", request, asked)


@router.get("/curtailment-events")
def curtailment_events(
    request: Request, asked: Annotated[PagedByFarm, InQuery]
) -> Page[CurtailmentEvent]:
    """Unbroken spells of curtailment. One that touches the days asked for is given whole."""
    return _rows(Page[CurtailmentEvent], "curtailment_events", request, asked)


@router.get("/status")
def status(request: Request) -> Status:
    """The purchase that is due, the last runs, the age of each source, and any problems."""
    check_parameters(request, ())
    return read_status(current_project(request.app.state.folder))


@router.get("/catalogue")
def catalogue(request: Request, asked: Annotated[PagedSearch, InQuery]) -> Page[TurbineType]:
    """The bundled turbine types and the project's own, by name or else the best match first."""
    check_parameters(request, asked.names())
    types = with_bundled(own_types(request.app.state.folder))
    types.sort(key=lambda found: found.name.casefold())
    if asked.search:
        types = search(asked.search, types)
    shown = types[asked.offset : asked.offset + asked.limit]
    return _page(Page[TurbineType], request, asked, len(types), shown)
