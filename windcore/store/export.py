"""Writes the published warehouse's views as Parquet."""

from collections.abc import Iterator
from pathlib import Path
from urllib.parse import quote

import duckdb

from windcore.core.errors import InputError, WindcoreError
from windcore.core.files import PRIVATE_FOLDER, output_path, replacing
from windcore.store.connection import Connection, first_column
from windcore.store.published import open_published
from windcore.store.view_names import view_named, view_names

EXPORTS = Path("out", "exports")


def check_target(db: Connection, folder: Path, target: Path) -> None:
    """Refuse to write in place of what a project lives on, or of what is no ordinary file."""
    real = target.resolve()
    sources = first_column(db, "SELECT DISTINCT path FROM loads")
    for name in (PRIVATE_FOLDER, *(s for s in sources if Path(s).name in (real.name, target.name))):
        if real.is_relative_to((folder / name).resolve()):
            raise InputError(f"{target} is the project's own. Give --out another name.")
    if target.exists() and not target.is_file():
        raise InputError(f"{target} is not an ordinary file. Give --out another name.")


def export_views(folder: Path, view: str | None, out: Path | None) -> Iterator[Path]:
    """Write one view, or given None all of them, from one state. Yield each file once written."""
    with open_published(folder) as db:
        views = view_names(db) if view is None else [view_named(db, view)]
        if view is None and out and out.exists() and not out.is_dir():
            raise InputError(f"{out} is a file. With --all, give --out a folder.")
        for name in views:
            place, usual_name = out or folder / EXPORTS, f"{quote(name, safe='')}.parquet"
            target = place / usual_name if view is None else output_path(place, usual_name)
            check_target(db, folder, target)
            _write(db, name, target)
            yield target


def _write(db: Connection, view: str, target: Path) -> None:
    identifier = '"' + view.replace('"', '""') + '"'
    try:
        # Absolute, so that DuckDB takes no part of it for a web address or a home folder.
        with replacing(target.absolute()) as draft:
            db.sql(f"FROM main.{identifier}").write_parquet(str(draft), compression="zstd")
    except duckdb.Error as error:
        raise WindcoreError(f"{target} could not be written. {error}") from None
