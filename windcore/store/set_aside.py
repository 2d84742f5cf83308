"""The record of files that a scheduled run could not load."""

from collections.abc import Set
from typing import NamedTuple

from windcore.core import clock
from windcore.store.connection import Connection


class SetAside(NamedTuple):
    kind: str
    farm: str
    path: str
    reason: str


def files_set_aside(db: Connection) -> set[SetAside]:
    rows = db.execute("SELECT kind, farm, path, reason FROM store.set_aside").fetchall()
    return {SetAside(*row) for row in rows}


def record_set_aside(db: Connection, files: Set[SetAside]) -> None:
    """Make these the files that are set aside. One that already was keeps its date."""
    before = files_set_aside(db)
    for file in before - files:
        db.execute("DELETE FROM store.set_aside WHERE (kind, farm, path, reason) = (?,?,?,?)", file)
    for file in sorted(files - before):
        db.execute("INSERT INTO store.set_aside VALUES (?, ?, ?, ?, ?)", [*file, clock.now()])
