import json
import logging
import os
import signal
import socket
import subprocess
import time as clock
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import httpx
import psutil
import pytest
from filelock import FileLock
from prefect.server.schemas.schedules import CronSchedule

from tests import farm
from tests.processes import WINDCORE, wait_until, web_server
from windcore.core.calendar import DAY, Calendar, days_between
from windcore.settings.load import load_settings
from windcore.store.results import log_run
from windcore.store.warehouse import open_warehouse
from windcore_flows.scheduler.catch_up import missed_work
from windcore_flows.scheduler.deployments import daily, deployment_name

TODAY = date(2025, 6, 20)
PARTS = ("morning", "nightly")


@pytest.mark.parametrize(
    ("zone", "at"),
    [
        ("Europe/Paris", time(2, 30)),
        ("Europe/Paris", time(8, 30, 15)),
        ("America/New_York", time(1, 30)),
        ("America/Santiago", time(0, 30)),
        ("America/Santiago", time(23, 30)),
        ("Australia/Lord_Howe", time(2, 15)),
    ],
)
def test_a_schedule_fires_once_a_day_through_the_clock_changes(zone, at):
    schedule = CronSchedule(**daily(at, zone).model_dump())
    calendar = Calendar(zone, data_cutoff=at)
    days = days_between(date(2027, 1, 1), date(2027, 12, 31))
    cutoffs_s = [calendar.cutoff_s(day) for day in days]
    # The server asks again and again, also from inside a skipped or repeated hour.
    for before_s, due_s in pairwise(cutoffs_s):
        for asked_s in (before_s + 1, before_s + 2700, due_s - 900):
            start = datetime.fromtimestamp(asked_s, UTC)
            assert [at.timestamp() for at in schedule._get_dates_generator(1, start)] == [due_s]


def ran(*days_ago, parts=PARTS):
    return {(part, TODAY - ago * DAY) for ago in days_ago for part in parts}


@pytest.mark.parametrize(
    ("hour", "done", "expected"),
    [
        (3, set(), []),
        (10, set(), [("morning", 0), ("nightly", 0)]),
        (10, ran(1, 0), []),
        (10, ran(4), [("morning", 0), ("backfill", 3, 1), ("nightly", 0)]),
        (6, ran(4), [("backfill", 3, 1), ("nightly", 0)]),
        (3, ran(400), [("backfill", 14, 1)]),
        (3, ran(2) | ran(1, parts=["nightly"]), [("backfill", 1, 1)]),
        (10, ran(4, 3, 0), [("backfill", 2, 1)]),
    ],
    ids=["early", "new", "done", "down", "before cutoff", "long", "half a day", "cut short"],
)
def test_the_catch_up_puts_todays_purchase_first(tmp_path, hour, done, expected):
    settings = load_settings(farm.project(tmp_path, farm.METERED))
    now = datetime.combine(TODAY, time(hour), settings.calendar.zone).astimezone(UTC)
    work = missed_work(settings, done, now)
    assert [(kind, *((TODAY - d).days for d in days.values())) for kind, days in work] == expected


def test_projects_of_one_name_get_different_deployments(tmp_path):
    first, second = (tmp_path / parent / "R&D 100%" for parent in "ab")
    assert deployment_name(first) == deployment_name(first) != deployment_name(second)
    assert deployment_name(first).startswith("R-D-100-")


def test_serve_refuses_bad_settings_a_taken_port_and_a_second_copy(tmp_path, cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        serve = ("serve", "-p", tmp_path, "--port", taken.getsockname()[1])
        farm.project(tmp_path, farm.METERED + '[schedule]\nnightly_time = "late"\n')
        assert "nightly_time" in cli(*serve, status=2).err
        farm.project(tmp_path, farm.METERED)
        assert "Choose another with --port" in cli(*serve, status=2).err
        with FileLock(tmp_path / ".windcore" / "serve.lock"):
            assert "already running" in cli(*serve, status=1).err


class Serving:
    def __init__(self, folder, **env):
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        self.url, self.log = f"http://127.0.0.1:{port}", folder / "serve.log"
        with self.log.open("w") as log:
            self.process = psutil.Popen(
                [*WINDCORE, "serve", "-p", folder, "--port", str(port)],
                env=os.environ | env,
                stdout=log,
                stderr=subprocess.STDOUT,
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self.process.poll() is None:
            self.process.kill()
        self.process.wait()

    def until(self, condition):
        give_up_at_s = clock.monotonic() + 400
        while not (found := condition()):
            assert self.process.poll() is None and clock.monotonic() < give_up_at_s, self.text()
            clock.sleep(0.1)
        return found

    def text(self):
        return self.log.read_text()

    def says(self, words):
        self.until(lambda: words in self.text())

    def child(self, word):
        def find():
            with suppress(psutil.NoSuchProcess):  # another has just ended
                return [c for c in self.process.children(recursive=True) if word in c.cmdline()]

        return self.until(find)[0]

    def api(self, path, method="POST", **body):
        reply = httpx.request(
            method, f"{self.url}/api/{path}", json=body, timeout=60, trust_env=False
        )
        if reply.status_code == 503:  # SQLite is busy, and Prefect's own client tries again too
            return self.api(path, method, **body)
        return reply.raise_for_status().content and reply.json()


def test_the_profiles_server_is_used_and_its_refused_password_is_not_shown(tmp_path):
    farm.project(tmp_path, farm.METERED)
    with web_server(401) as (address, _):
        with_password = address.replace("//", "//ops:s3cret@")
        (tmp_path / "profiles.toml").write_text(
            f'active = "team"\n[profiles.team]\nPREFECT_API_URL = "{with_password}/api"'
        )
        with Serving(tmp_path, PREFECT_PROFILES_PATH=str(tmp_path / "profiles.toml")) as serving:
            assert serving.process.wait(400) == 2, serving.text()
    assert f"{address} does not answer properly (HTTP 401)" in serving.text()
    assert "s3cret" not in serving.text()


def test_serve_fails_when_its_server_dies(tmp_path):
    with Serving(farm.project(tmp_path, farm.METERED)) as serving:
        serving.child("server").kill()
        assert serving.process.wait(400) == 1
    assert "The Prefect server was killed" in serving.text()


def test_nothing_outlives_a_serve_that_is_killed(tmp_path):
    with Serving(farm.project(tmp_path, farm.METERED)) as serving:
        children = [serving.child("server"), serving.child("windcore_flows.scheduler.loop")]

    def is_gone(child):
        with suppress(psutil.NoSuchProcess):
            return child.status() == psutil.STATUS_ZOMBIE
        return True

    assert wait_until(lambda: all(map(is_gone, children)), "the children to end")


def test_serve_catches_up_fires_on_schedule_and_stops_cleanly(tmp_path, sql):
    zone = f"Etc/GMT{datetime.now(UTC).hour - 12:+d}"  # where it is now about noon
    today = Calendar(zone).today()
    head = farm.METERED.replace("Europe/Paris", zone) + '[schedule]\nnightly_time = "23:00"\n'
    start = today - 4 * DAY
    farm.project(
        tmp_path, head, meter=farm.meter(farm.scada(start, 4)), weather=farm.weather(start, 5)
    )
    with open_warehouse(tmp_path) as warehouse:
        with warehouse.step() as db:
            for part in PARTS:
                log_run(db, part, today - 2 * DAY, "ok", datetime.now(UTC), ())
        warehouse.publish()

    with (
        web_server(200) as (webhook, alerts),
        Serving(tmp_path, WINDCORE_WEBHOOK_URL=webhook) as serving,
    ):
        serving.child("prefect.engine").kill()
        serving.says(f"Crashed morning {today}: Process exited with status code: -9")
        assert f"Prefect's UI is at {serving.url}" in serving.text()
        page = httpx.get(serving.url, follow_redirects=True, timeout=60, trust_env=False)
        assert "<html" in page.text
        serving.says(f"Finished morning {today}")
        assert "Crashed morning" in json.loads(alerts[0])["text"]

        deployments = {d["entrypoint"]: d for d in serving.api("deployments/filter")}
        crons = {
            name: [(s["schedule"]["cron"], s["schedule"]["timezone"]) for s in d["schedules"]]
            for name, d in deployments.items()
        }
        assert crons == {
            "windcore_flows.pipeline.morning": [("30 8 * * *", zone)],
            "windcore_flows.pipeline.nightly": [("0 23 * * *", zone)],
            "windcore_flows.pipeline.backfill": [],
            "windcore_flows.pipeline.nowcast": [],
        }
        # The time that a start takes is unknown, so the night is moved forward only now.
        nightly = deployments["windcore_flows.pipeline.nightly"]
        path, soon = f"deployments/{nightly['id']}", datetime.now(ZoneInfo(zone))
        serving.api(
            f"{path}/schedules/{nightly['schedules'][0]['id']}",
            "PATCH",
            schedule=daily((soon + timedelta(seconds=5)).time(), zone).model_dump(),
        )
        serving.api(f"{path}/schedule", start_time=soon.isoformat())
        serving.says(f"Finished nightly {today}")
        serving.says("Finished backfill")
        [fired] = serving.api(
            "flow_runs/filter",
            deployments={"id": {"any_": [nightly["id"]]}},
            flow_runs={"state": {"type": {"any_": ["COMPLETED"]}}},
        )
        assert fired["auto_scheduled"]

        nowcast = deployments["windcore_flows.pipeline.nowcast"]["id"]
        serving.api(f"deployments/{nowcast}/create_flow_run")
        serving.says(f"Finished nowcast {today}")

        beside = subprocess.run(
            [*WINDCORE, "run", "-p", tmp_path, "--day", str(today)], capture_output=True, text=True
        )
        assert beside.returncode == 0 and "INFO" not in beside.stderr, beside.stderr
        [by_hand] = serving.api("flow_runs/filter", flows={"name": {"any_": ["run"]}})
        logs = serving.api("logs/filter", logs={"flow_run_id": {"any_": [by_hand["id"]]}})
        assert logging.INFO in {log["level"] for log in logs}

        backfill = deployments["windcore_flows.pipeline.backfill"]["id"]
        period = {"first": str(start), "last": str(start)}
        serving.api(f"deployments/{backfill}/create_flow_run", parameters=period)
        serving.says(f"Started backfill {start} to {start}")
        serving.child("prefect.engine")
        children = serving.process.children(recursive=True)
        serving.process.send_signal(signal.SIGTERM)
        assert serving.process.wait(400) == 0
        assert not [child for child in children if child.is_running()]

    assert f"Interrupted backfill {start} to {start}" in serving.text()
    assert serving.text().count("Interrupted") == 1, serving.text()
    assert "Traceback" not in serving.text(), serving.text()
    rows = sql(tmp_path, "SELECT flow, day FROM runs WHERE status <> 'failed'")[2:]
    runs = [(row["flow"], date.fromisoformat(row["day"])) for row in rows]
    assert runs[0] == ("morning", today)
    assert set(runs) == {(part, day) for part in PARTS for day in (today - DAY, today)}
    bought = f"SELECT count(buy_mwh) AS n FROM purchases WHERE delivery_day = '{today + DAY}'"
    assert sql(tmp_path, bought) == [{"n": 96}]
