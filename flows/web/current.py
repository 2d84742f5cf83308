"""The project as it stands at the time of a request."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path

import duckdb

from windcore.errors import WindcoreError
from windcore.settings.load import settings_path
from windcore.sources.turbine_files import TYPES_FOLDER
from windcore.store import schema
from windcore.store.connection import Connection, connect
from windcore.store.files import PUBLISHED
from windcore.store.published import open_published

from ..project import Project


def current_project(folder: Path) -> Project:
    """Load the settings, unless they and the project's turbine types are as they were."""
    types = sorted((folder / TYPES_FOLDER).glob("[!.]*.toml"))
    return _load(folder, tuple(path.read_bytes() for path in (settings_path(folder), *types)))


@lru_cache(maxsize=4)
def _load(folder: Path, _contents: tuple[bytes, ...]) -> Project:
    return Project.load(folder)


@contextmanager
def open_views(folder: Path) -> Iterator[Connection]:
    """Open the published warehouse, or an empty one if the project has none yet."""
    if not (folder / PUBLISHED).exists():
        with connect(":memory:") as db:
            schema.upgrade(db, Path(":memory:"))
            yield db
        return
    with open_published(folder) as db:
        try:
            yield db
        except (duckdb.CatalogException, duckdb.BinderException):
            if schema.is_current(db, folder / PUBLISHED):
                raise
            raise WindcoreError(
                "The warehouse is from an earlier windcore. `windcore ingest` brings it up to date."
            ) from None
