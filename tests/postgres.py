"""A PostgreSQL server of the tests' own, on loopback."""

import itertools
import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import psycopg
import pytest

PASSWORD = "pg-s3cret-w0rd"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        return taken.getsockname()[1]


class Server:
    @contextmanager
    def stopped(self):
        self.stop()
        try:
            yield
        finally:
            self.start()

    @contextmanager
    def running(self):
        self.start()
        try:
            yield self
        finally:
            self.stop()


class Postgres(Server):
    def __init__(self, programs, folder):
        self._programs, self._data, self.port = programs, folder / "data", free_port()
        self._numbers = itertools.count()
        # PostgreSQL will not run as root.
        self._user = "nobody" if os.geteuid() == 0 else None
        (folder / "password").write_text(PASSWORD)
        if self._user:
            shutil.chown(folder, self._user)
        login = ["--username=plant", f"--pwfile={folder / 'password'}", "--auth=scram-sha-256"]
        self._run("initdb", *login, "--no-sync", "--encoding=UTF8", "--locale=C")

    def _run(self, program, *arguments):
        command = [self._programs / program, "-D", self._data, *arguments]
        subprocess.run(command, user=self._user, cwd="/", check=True, stdout=subprocess.DEVNULL)

    def start(self):
        options = f"-p {self.port} -h 127.0.0.1 -k '' -c fsync=off"
        self._run("pg_ctl", "start", "-w", "-o", options, "-l", self._data / "log")

    def stop(self):
        self._run("pg_ctl", "stop", "-w", "-m", "fast")

    def url(self, database):
        return f"postgresql://plant:{PASSWORD}@127.0.0.1:{self.port}/{database}"

    def new_database(self):
        """Make an empty database, and return its address."""
        name = f"plant_{next(self._numbers)}"
        execute(self.url("postgres"), f"CREATE DATABASE {name}")
        return self.url(name)


def execute(url, query, *parameters):
    """Run a statement, and return its rows if it has any."""
    with psycopg.connect(url, autocommit=True) as db:
        cursor = db.execute(query, parameters or None)
        return cursor.fetchall() if cursor.description else None


@contextmanager
def running_postgres():
    found = [*Path("/usr/lib/postgresql").glob("*/bin/initdb"), shutil.which("initdb")]
    if not found[0]:
        pytest.skip("needs PostgreSQL's server: apt-get install postgresql")
    with (
        tempfile.TemporaryDirectory(prefix="windcore-postgres-") as folder,
        Postgres(Path(found[0]).parent, Path(folder)).running() as server,
    ):
        yield server
