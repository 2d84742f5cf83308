"""What tells a project from another in a shared database. It follows a move and a backup."""

from uuid import uuid4

from windcore.store.connection import Connection, meta, set_meta

_KEY = "project_id"


def project_id(db: Connection) -> str | None:
    return meta(db, _KEY)


def give_project_id(db: Connection) -> None:
    set_meta(db, _KEY, project_id(db) or uuid4().hex)
