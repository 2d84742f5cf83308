"""Prefect's settings: its home, the user's profile, and the server of `windcore serve`."""

import json
import os
import sqlite3
import subprocess
import sys
from contextlib import ExitStack, closing

import pytest
from filelock import FileLock

from tests import farm
from tests.processes import web_server
from windcore_flows.runtime.prefect_setup import SERVE_LOCK, SERVE_NOTE, choose_prefect_server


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


def test_a_flow_called_from_python_leaves_its_whole_record(folder):
    script = (
        "import sys; from windcore_flows import pipeline;"
        "pipeline.morning(sys.argv[1], '2024-03-02');"
        "assert 'prefect.server.api' not in sys.modules, 'Prefect started its own, slower server'"
    )
    subprocess.run([sys.executable, "-c", script, folder], check=True, timeout=240)
    its = "WHERE flow_run_id = (SELECT id FROM flow_run WHERE instr(parameters, ?))"
    with closing(sqlite3.connect(f"{os.environ['PREFECT_HOME']}/prefect.db")) as db:
        states = dict(db.execute(f"SELECT name, state_type FROM task_run {its}", [str(folder)]))
        *_, (last_log,) = db.execute(
            f"SELECT message FROM log {its} ORDER BY timestamp", [str(folder)]
        )
    assert {"ingest", "forecast_wind hill", "publish"} <= set(states)
    assert set(states.values()) == {"COMPLETED"} and last_log.startswith("Finished")


def test_the_users_profile_is_honoured_but_telemetry_stays_off(tmp_path):
    (tmp_path / ".prefect").mkdir()
    (tmp_path / ".prefect" / "profiles.toml").write_text(
        'active = "team"\n[profiles.team]\nPREFECT_API_URL = "http://127.0.0.1:1/api"\n'
        'PREFECT_SERVER_EPHEMERAL_ENABLED = "false"\nPREFECT_SERVER_ANALYTICS_ENABLED = "true"\n'
    )
    show = (
        "import json, os, windcore_flows; from prefect.settings import Settings; s = Settings();"
        "os.environ['PREFECT_API_URL'] = '';"
        "print(json.dumps([s.api.url, s.server.ephemeral.enabled, s.server.analytics_enabled,"
        "str(s.home), Settings().api.url]))"
    )
    env = {k: v for k, v in os.environ.items() if not k.startswith(("PREFECT_", "XDG_"))}
    shown = subprocess.check_output([sys.executable, "-c", show], env=env | {"HOME": str(tmp_path)})
    home = str(tmp_path / ".cache" / "windcore" / "prefect")
    assert json.loads(shown) == ["http://127.0.0.1:1/api", False, False, home, ""]


@pytest.mark.parametrize(
    "case", ["served", "stale note", "dead server", "wants a password", "another is named"]
)
def test_a_command_uses_the_server_of_serve_only_if_it_can(tmp_path, monkeypatch, case):
    named = {"PREFECT_API_URL": "http://127.0.0.1:1/api"} if case == "another is named" else {}
    monkeypatch.setattr(os, "environ", os.environ | named)
    with ExitStack() as server, FileLock(tmp_path / SERVE_LOCK) as lock:
        url, _ = server.enter_context(web_server(401 if case == "wants a password" else 200))
        (tmp_path / SERVE_NOTE).write_text(url)
        if case == "stale note":
            lock.release()
        if case == "dead server":
            server.close()
        choose_prefect_server(tmp_path)
    expected = url if case == "served" else named.get("PREFECT_API_URL")
    assert os.environ.get("PREFECT_API_URL") == expected
