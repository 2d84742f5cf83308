import json
import logging
import os
import shutil
import tempfile
from dataclasses import dataclass
from datetime import UTC
from pathlib import Path

import pytest
from hypothesis import settings

# Before Prefect is imported: the tests get their own temporary server, never the user's.
_PREFECT_HOME = tempfile.TemporaryDirectory(prefix="windcore-prefect-")
os.environ["PREFECT_HOME"] = _PREFECT_HOME.name
for _name in ("PREFECT_API_URL", "PREFECT_PROFILE", "PREFECT_PROFILES_PATH"):
    os.environ.pop(_name, None)
# Nor do they alert the user's own channels.
for _name in ("WINDCORE_WEBHOOK_URL", "WINDCORE_APPRISE_URLS"):
    os.environ.pop(_name, None)
# Nor does the S3 driver look for credentials on the network.
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"

# Prefect resets logging as it is imported, which would close a stream that TensorFlow holds.
import windcore_flows.pipeline  # noqa: E402, F401
from tests.blank import blank_file  # noqa: E402
from tests.postgres import running_postgres  # noqa: E402
from windcore.core import clock  # noqa: E402
from windcore.store.warehouse import Warehouse  # noqa: E402
from windcore_flows.cli.main import main  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _drop_closed_log_streams():
    """Libraries keep the captured stream of the test that imported them, and Pyomo trips on it."""
    for logger in (logging.root, *logging.root.manager.loggerDict.values()):
        for handler in list(getattr(logger, "handlers", ())):
            stream = getattr(getattr(handler, "python_handler", handler), "stream", None)
            if getattr(stream, "closed", False):
                logger.removeHandler(handler)


@pytest.fixture(scope="session", autouse=True)
def _start_from_a_blank_warehouse():
    """Commands in processes of their own still make theirs from nothing."""
    connect = Warehouse._connect

    def from_blank(self):
        if not self._private.exists():
            shutil.copyfile(blank_file(), self._private)
        return connect(self)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Warehouse, "_connect", from_blank)
        yield


@pytest.fixture(scope="session")
def data():
    """The folder of public data sets, which docs/reference/data-sets.md lists."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("WINDCORE_DATA", default))
    if not folder.is_dir():
        pytest.skip("needs the public data sets: set WINDCORE_DATA to their folder")
    return folder


@pytest.fixture(scope="session")
def postgres():
    with running_postgres() as server:
        yield server


@pytest.fixture
def set_clock(monkeypatch):
    """Stop the clock at an instant, for all that runs in this process."""
    return lambda instant: monkeypatch.setattr(clock, "now", lambda: instant.astimezone(UTC))


@dataclass
class Ran:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run a command as a user would, but in this process, so that Prefect starts only once."""

    def run(*arguments, status=0):
        capsys.readouterr()
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        ran = Ran(ended.value.code, *capsys.readouterr())
        assert ran.status == status, ran.err
        return ran

    return run


@pytest.fixture
def sql(cli):
    def query(folder, text):
        return json.loads(cli("sql", "-p", folder, "--format", "json", text).out)

    return query
