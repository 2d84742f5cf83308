"""A connection to the PostgreSQL schema that is written, whose faults are put into words."""

import os
import re
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, cast

import psycopg
from psycopg import sql

from windcore.settings.exports import Export
from windcore.sources.remote.engine import connected
from windcore.sources.remote.watch import Refused, Unreachable, Watch

_PAUSE_S = 0.1
# After this the server ends the transaction of a windcore that has vanished, and frees its turn.
_LONGEST_IDLE = "30min"


class Session:
    def __init__(self, db: psycopg.Connection[Any], watch: Watch, schema: str | None) -> None:
        self.db, self.watch = db, watch
        [(self.schema,)] = self.run("SELECT coalesce({}, current_schema(), 'public')", schema)

    def run(self, statement: str, *parts: object) -> list[tuple[Any, ...]]:
        """Fill each {} with a name from `table` or `sql`, or else with a quoted value."""
        cursor = self.db.execute(sql.SQL(statement).format(*parts), prepare=False)
        self.watch.alive()
        return cursor.fetchall() if cursor.description else []

    def table(self, name: str) -> sql.Identifier:
        return sql.Identifier(self.schema, name)

    def take_turn(self) -> None:
        """Begin a transaction, once no other windcore writes to the schema."""
        self.db.rollback()
        for setting, value in {
            "transaction_isolation": "read committed",  # to see what the one before wrote
            "TimeZone": "UTC",
            "client_encoding": "UTF8",
            "idle_in_transaction_session_timeout": _LONGEST_IDLE,
            # Sooner than the watch gives up, so that the problem names the cause.
            "lock_timeout": f"{max(1, round(self.watch.timeout_s * 750))}ms",
        }.items():
            self.run("SET LOCAL {} = {}", sql.Identifier(setting), value)
        turn = "SELECT pg_try_advisory_xact_lock(hashtext('windcore'), hashtext({}))"
        while self.run(turn, self.schema) != [(True,)]:
            time.sleep(_PAUSE_S)

    def commit(self) -> None:
        self.watch.alive()
        self.db.commit()


@contextmanager
def open_session(export: Export, watch: Watch, project: Path) -> Iterator[Session]:
    """What is not committed is rolled back."""
    url_env = str(export.url_env)
    if not re.match(r"(postgres|postgresql|postgresql\+psycopg)://", watch.secret(url_env)):
        raise Refused(
            f"results can go to PostgreSQL only. Write {url_env} like "
            "postgresql://user:password@host/database."
        )
    with connected(url_env, watch, project) as connection:
        # COPY needs the driver itself.
        db = cast(psycopg.Connection[Any], connection.connection.driver_connection)
        line = socket.socket(fileno=os.dup(db.fileno()))
        watch.when_ended(partial(_hang_up, line))
        try:
            yield Session(db, watch, export.schema)
        except psycopg.Error as error:
            raise _in_words(error, is_broken=db.broken) from None
        finally:
            connection.invalidate()  # closes it, without waiting for an answer


def _hang_up(line: socket.socket) -> None:
    """Wake an attempt that was left behind, so that its transaction ends."""
    with suppress(OSError), line:
        line.shutdown(socket.SHUT_RDWR)


def _in_words(error: psycopg.Error, *, is_broken: bool) -> Exception:
    cause = str(error).strip().partition("\n")[0].rstrip(".")
    if is_broken:
        return Unreachable(f"the connection broke ({cause})")
    if isinstance(error, psycopg.errors.LockNotAvailable):
        return Refused("another session has locked one of its tables. End that transaction.")
    return Refused(
        f"the database refused ({cause}). Check this user's rights, and any constraints or "
        "triggers that were added to the tables."
    )
