"""Connects to a user's database through SQLAlchemy, and puts its faults into words."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy
from sqlalchemy import exc

from windcore.sources.remote.watch import Refused, Unreachable, Watch, missing_driver

# For each driver's module, the extra of windcore that brings it.
_EXTRAS = {"psycopg": "postgres", "pymysql": "mysql", "pyodbc": "odbc"}
# The names on PyPI of other drivers, where they differ from the module's.
_PACKAGES = {"psycopg2": "psycopg2-binary", "MySQLdb": "mysqlclient"}
_DEFAULT_DRIVERS = {
    "postgres": "postgresql+psycopg",
    "postgresql": "postgresql+psycopg",
    "mysql": "mysql+pymysql",
    "mariadb": "mariadb+pymysql",
}
_OF_LOGIN = ("authentication", "denied", "login failed", "does not exist", "no password", "pg_hba")


@contextmanager
def connected(url_env: str, watch: Watch, project: Path) -> Iterator[sqlalchemy.Connection]:
    """Yield a connection. What is not committed is rolled back."""
    engine = _engine(url_env, watch, project)
    try:
        connection = engine.connect()
    except exc.DBAPIError as error:
        if any(words in _cause(error).lower() for words in _OF_LOGIN):
            raise Refused(f"the login failed ({_cause(error)}). Correct {url_env}.") from None
        raise Unreachable(f"the connection failed ({_cause(error)})") from None
    watch.alive()
    try:
        with connection:
            yield connection
    except exc.DBAPIError as error:
        if error.connection_invalidated:
            raise Unreachable(f"the connection broke ({_cause(error)})") from None
        raise Refused(
            f"the database refused ({_cause(error)}). Check the settings, and this user's rights."
        ) from None


def _engine(url_env: str, watch: Watch, project: Path) -> sqlalchemy.Engine:
    url = _url(url_env, watch)
    if url.get_backend_name() == "sqlite":
        path = project / (url.database or "")
        if not path.is_file():  # connecting would make one
            raise Refused(f"there is no SQLite file {path}. Correct {url_env}.")
        url = url.set(database=str(path))
    try:
        return sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool, hide_parameters=True)
    except exc.NoSuchModuleError:
        raise Refused(
            f"SQLAlchemy knows no {url.drivername}. Correct the start of {url_env}, "
            "or install the package with that dialect."
        ) from None
    except ImportError as error:
        if (module := error.name or url.get_driver_name()) in _EXTRAS:
            raise Refused(missing_driver(module, _EXTRAS[module])) from None
        package = _PACKAGES.get(module, module)
        raise Refused(f"the driver {module} is missing. Run: pip install {package}") from None


def _url(url_env: str, watch: Watch) -> sqlalchemy.URL:
    try:
        url = sqlalchemy.make_url(watch.secret(url_env))
    except (exc.ArgumentError, ValueError):
        url = None
    # After a bare @ in a password, its rest would be taken for the host, and shown in errors.
    if url is None or "@" in (url.host or ""):
        raise Refused(
            f"{url_env} holds no database address. Write it like "
            "postgresql://user:password@host/database, with %40 for an @ in the password."
        )
    watch.hide(url.password or "")
    for name, values in url.normalized_query.items():
        if any(word in name.lower() for word in ("pass", "pwd", "secret", "token", "key", "odbc")):
            for value in values:
                watch.hide(value)
    return url.set(drivername=_DEFAULT_DRIVERS.get(url.drivername, url.drivername))


def _cause(error: exc.DBAPIError) -> str:
    return str(error.orig).strip().partition("\n")[0].rstrip(".")
