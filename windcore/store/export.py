"""Writes the published warehouse's views as Parquet."""

from collections.abc import Iterator
from pathlib import Path
from urllib.parse import quote

import duckdb

from windcore.errors import InputError, WindcoreError, suggestion
from windcore.settings.load import SETTINGS_FILE
from windcore.store.connection import Connection
from windcore.store.files import PRIVATE_FOLDER, PUBLISHED, replacing
from windcore.store.published import open_published

EXPORTS = Path("out", "exports")


def check_target(folder: Path, target: Path) -> None:
    """Refuse to write in place of what a project lives on, or of what is no ordinary file."""
    real = target.resolve()
    for name in (PUBLISHED, SETTINGS_FILE, PRIVATE_FOLDER):
        if real.is_relative_to((folder / name).resolve()):
            raise InputError(f"{target} is the project's own. Give --out another name.")
    if target.exists() and not target.is_file():
        raise InputError(f"{target} is not an ordinary file. Give --out another name.")


def export_views(folder: Path, view: str | None, out: Path | None) -> Iterator[Path]:
    """Write one view, or given None all of them, from one state. Yield each file once written."""
    with open_published(folder) as db:
        views = _views(db)
        if view is not None and view.lower() not in views:
            raise InputError(f"There is no view {view!r}. {suggestion(view, views)}")
        if view is None and out and out.exists() and not out.is_dir():
            raise InputError(f"{out} is a file. With --all, give --out a folder.")
        for name in views if view is None else [view.lower()]:
            into_folder = view is None or out is None or out.is_dir()
            target = out or folder / EXPORTS
            if into_folder:
                target /= f"{quote(name, safe='')}.parquet"
            check_target(folder, target)
            _write(db, name, target)
            yield target


def _views(db: Connection) -> list[str]:
    rows = db.execute(
        "SELECT lower(view_name) FROM duckdb_views() "
        "WHERE NOT internal AND schema_name = 'main' ORDER BY ALL"
    )
    return [name for (name,) in rows.fetchall()]


def _write(db: Connection, view: str, target: Path) -> None:
    identifier = '"' + view.replace('"', '""') + '"'
    try:
        # Absolute, so that DuckDB takes no part of it for a web address or a home folder.
        with replacing(target.absolute()) as draft:
            db.sql(f"FROM main.{identifier}").write_parquet(str(draft), compression="zstd")
    except duckdb.Error as error:
        raise WindcoreError(f"{target} could not be written. {error}") from None
