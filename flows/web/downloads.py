"""Views as CSV files that are safe to open in a spreadsheet."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from typing import IO, Annotated, Any

import polars as pl
from fastapi import APIRouter, HTTPException, Query, Request
from fastapi.responses import StreamingResponse

from windcore.core.errors import suggestion
from windcore.core.text import frame_csv
from windcore.store.published import open_views

from .current import current_project
from .mistakes import check_parameters
from .selection import VIEWS, ByTurbine, select

router = APIRouter()
_BATCH_ROWS = 100_000
_CHUNK_BYTES = 1 << 20
_UNKNOWN: dict[int | str, dict[str, Any]] = {
    404: {"description": f"The name is none of {', '.join(VIEWS)}."}
}


class CsvResponse(StreamingResponse):
    media_type = "text/csv"


@router.get("/download/{name}.csv", response_class=CsvResponse, responses=_UNKNOWN)
def download(request: Request, name: str, asked: Annotated[ByTurbine, Query()]) -> CsvResponse:
    """All the chosen rows of a view. A farm or turbine is refused where the view has none."""
    if name not in VIEWS:
        raise HTTPException(404, f"There is no download {name!r}. {suggestion(name, VIEWS)}")
    check_parameters(request, asked.names())
    project, view = current_project(request.app.state.folder), VIEWS[name]
    # Written whole before it is sent, so that a fault is an error and never a short file.
    with ExitStack() as stack, open_views(project.folder) as db:
        source, values = select(db, project.settings, view, asked)
        file = stack.enter_context(tempfile.TemporaryFile())
        rows = db.sql(f"{source} ORDER BY {view.order}", params=values)
        batches = rows.to_arrow_reader(_BATCH_ROWS)
        file.write(f"{','.join(batches.schema.names)}\n".encode())
        for batch in batches:
            file.write(frame_csv(pl.DataFrame(batch), with_header=False).encode())
        stack.pop_all()  # `_chunks` closes it
    headers = {
        "Content-Disposition": f'attachment; filename="{_file_name(name, asked)}"',
        "Content-Length": str(file.tell()),
    }
    return CsvResponse(_chunks(file), headers=headers)


def _file_name(name: str, asked: ByTurbine) -> str:
    parts = (name, asked.farm, asked.turbine, asked.day, asked.first, asked.last)
    plain = (re.sub(r"[^A-Za-z0-9-]+", "_", str(part))[:40] for part in parts if part)
    return f"{'_'.join(plain)}.csv"


def _chunks(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        file.seek(0)
        while chunk := file.read(_CHUNK_BYTES):
            yield chunk
