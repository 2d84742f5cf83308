"""Brings a database up to this version's format: numbered migrations, then the views."""

import hashlib
from importlib.resources import files
from pathlib import Path

from windcore.core.errors import InputError
from windcore.store.connection import Connection, has_table, meta, set_meta, transaction


def _scripts(folder: str) -> list[str]:
    entries = sorted((files("windcore_sql") / folder).iterdir(), key=lambda entry: entry.name)
    return [entry.read_text(encoding="utf-8") for entry in entries if entry.name.endswith(".sql")]


def _views_hash() -> str:
    return hashlib.sha256("".join(_scripts("views")).encode()).hexdigest()


def stored_version(db: Connection, path: Path) -> int:
    """Return the database's format version, refusing one that is newer than this code."""
    version = int(meta(db, "format_version") or 0) if has_table(db, "meta") else 0
    known = len(_scripts("migrations"))
    if version > known:
        raise InputError(
            f"{path} has format version {version}, from a newer windcore; this one knows up to "
            f"{known}. Nothing was changed. Upgrade windcore to open it."
        )
    return version


def is_current(db: Connection, path: Path) -> bool:
    migrated = stored_version(db, path) == len(_scripts("migrations"))
    return migrated and meta(db, "views_hash") == _views_hash()


def upgrade(db: Connection, path: Path) -> None:
    """Apply the missing migrations and renew the views: all of it or none."""
    version = stored_version(db, path)
    migrations = _scripts("migrations")
    with transaction(db):
        for script in (*migrations[version:], *_scripts("views")):
            db.execute(script)
        set_meta(db, "format_version", str(len(migrations)))
        set_meta(db, "views_hash", _views_hash())
