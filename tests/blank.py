"""A blank warehouse to copy, since running every migration takes a third of a second."""

import tempfile
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from windcore.store import schema
from windcore.store.connection import connect

_SCRATCH = tempfile.TemporaryDirectory(prefix="windcore-blank-")


@cache
def blank_file():
    path = Path(_SCRATCH.name, "blank.duckdb")
    with connect(path) as db:
        schema.upgrade(db, path)
    return path


@contextmanager
def blank_database():
    """Yield a database whose changes are never kept."""
    with connect(blank_file()) as db:
        db.execute("BEGIN")
        yield db
