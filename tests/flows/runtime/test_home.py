"""Only the commands that run Prefect need a home folder."""

import os
import subprocess
import sys

import pytest

from tests import farm


def windcore(home, *arguments):
    unset = ("PREFECT_HOME", "XDG_CACHE_HOME")
    env = {name: value for name, value in os.environ.items() if name not in unset}
    command = [sys.executable, "-c", "from windcore_flows.cli.main import main; main()"]
    return subprocess.run(
        [*command, *map(str, arguments)],
        env=env | {"HOME": str(home)},
        capture_output=True,
        text=True,
        timeout=120,
    )


@pytest.fixture
def unwritable(tmp_path):
    (tmp_path / "file").touch()  # not even root can make a folder in it
    return tmp_path / "file" / "home"


@pytest.fixture
def folder(tmp_path):
    return farm.project(tmp_path / "project", scada=farm.scada(days=1))


def test_help_makes_no_folder(tmp_path):
    assert windcore(tmp_path, "--help").returncode == 0
    assert not list(tmp_path.iterdir())


def test_commands_without_prefect_need_no_home(unwritable, folder):
    assert "backfill" in windcore(unwritable, "--help").stdout
    assert windcore(unwritable, "ingest", "-p", folder).returncode == 0
    assert "288" in windcore(unwritable, "sql", "-p", folder, "SELECT count(*) FROM scada").stdout


@pytest.mark.parametrize(
    "command", ["run --day 2024-03-02", "backfill --from 2024-03-02 --to 2024-03-02", "serve"]
)
def test_commands_with_prefect_name_the_mend(unwritable, folder, command):
    ran = windcore(unwritable, *command.split(), "-p", folder)
    assert ran.returncode == 2
    [line] = ran.stderr.splitlines()
    assert str(unwritable) in line and "PREFECT_HOME" in line
