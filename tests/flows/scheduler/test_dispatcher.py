"""What the dispatcher adds to Prefect's runner, and why Prefect's own means are not enough."""

import hashlib
import json
import socket
import time
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

import prefect.context
import pytest
from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.runner import Runner
from prefect.settings import PREFECT_CLIENT_MAX_RETRIES, temporary_settings
from prefect.states import Cancelling, Pending, Running, Scheduled

from tests import farm
from tests.processes import prefect_url, wait_until, web_server
from windcore.core.calendar import DAY
from windcore.core.errors import WindcoreError
from windcore.operations.project import Project
from windcore_flows.runtime.served_flow import flow
from windcore_flows.scheduler import dispatcher as dispatching
from windcore_flows.scheduler import loop
from windcore_flows.scheduler.deployments import deployment
from windcore_flows.scheduler.dispatcher import Dispatcher
from windcore_flows.scheduler.slot import Slot


class Bench:
    """A dispatcher at about noon, on a real server. Each run hangs as its Python starts."""

    def __init__(self, folder, client, market=""):
        zone = f"Etc/GMT{datetime.now(UTC).hour - 12:+d}"
        head = farm.METERED.replace("Europe/Paris", zone) + market
        self.project, self.client = Project.load(farm.project(folder, head)), client
        self.today = self.project.settings.calendar.today()
        self.dispatcher = Dispatcher(self.project, client)
        self.dispatcher.is_behind = False

    def queue(self, kind, **how):
        return self.client.create_flow_run_from_deployment(self.dispatcher.deployments[kind], **how)

    def state(self, run):
        return self.client.read_flow_run(run.id).state_name

    def step_until(self, condition):
        wait_until(lambda: self.dispatcher.step() or time.sleep(0.1) or condition(), "a step")


@pytest.fixture
def client(tmp_path, monkeypatch):
    monkeypatch.setenv("PREFECT_API_URL", prefect_url())
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    (tmp_path / "sitecustomize.py").write_text("import time; time.sleep(240)")
    prefect.context.refresh_global_settings_context()  # the runners' threads read this one
    with get_client(sync_client=True) as made:
        yield made
    monkeypatch.undo()
    prefect.context.refresh_global_settings_context()


@pytest.fixture
def bench(tmp_path, client):
    made = Bench(tmp_path, client)
    yield made
    made.dispatcher.stop()


def test_each_flow_has_one_slot_and_the_morning_waits_for_none(bench, capsys):
    period = {"first": "2024-03-01", "last": "2024-03-02"}
    first, second = (bench.queue("backfill", parameters=period) for _ in range(2))
    stale, fresh = bench.queue("nowcast"), bench.queue("nowcast")
    bench.step_until(lambda: bench.state(first) == bench.state(fresh) == "Submitting")
    night, morning = bench.queue("nightly"), bench.queue("morning")
    bench.step_until(lambda: bench.state(morning) == "Submitting")
    assert [bench.state(run) for run in (second, night, stale)] == [*["Scheduled"] * 2, "Cancelled"]

    bench.client.set_flow_run_state(first.id, Cancelling(), force=True)
    bench.step_until(lambda: "backfill" not in bench.dispatcher.slots)
    assert bench.state(first) == "Cancelled"
    assert "Cancelled backfill 2024-03-01 to 2024-03-02, as asked" in capsys.readouterr().out

    bench.dispatcher.stop()
    assert bench.state(morning) == bench.state(fresh) == "Cancelled"
    assert capsys.readouterr().out.count("Interrupted") == 2


def test_a_hung_morning_is_ended_alerted_and_tried_once_more(bench, monkeypatch, capsys):
    monkeypatch.setattr(dispatching, "_MORNING_LIMIT_H", 0)
    with web_server(200) as (address, alerts):
        monkeypatch.setenv("WINDCORE_WEBHOOK_URL", address)
        run = bench.queue("morning")
        bench.step_until(lambda: not bench.dispatcher.slots)
    assert bench.state(run) == "Crashed"
    out = capsys.readouterr().out
    assert out.count(f"Crashed morning {bench.today}: it had not ended") == 2
    assert out.count("Started") == 2
    assert "Crashed morning" in json.loads(alerts[0])["text"]


@pytest.mark.parametrize("cause", ["sleep", "outage"])
def test_todays_purchase_goes_before_overdue_runs(bench, monkeypatch, capsys, cause):
    overdue = bench.queue(
        "morning", tags=["retry"], state=Scheduled(scheduled_time=datetime.now(UTC) - 3 * DAY)
    )
    abandoned = bench.queue("nightly", state=Running())
    with monkeypatch.context() as patch:
        if cause == "sleep":
            patch.setattr(dispatching, "_SLEPT_S", 0)
        else:
            with closed_port() as url, monkeypatch.context() as outage:
                outage.setattr(bench.dispatcher, "_client", SyncPrefectClient(url))
                outage.setattr(loop, "_PATIENCE_S", 0)
                with pytest.raises(WindcoreError, match=r"answer properly \(ConnectError\)"):
                    loop.patiently(bench.dispatcher.step)
        bench.dispatcher.step()
    assert (bench.state(overdue), bench.state(abandoned)) == ("Cancelled", "Crashed")
    assert capsys.readouterr().out.splitlines() == [
        f"Catching up: morning {bench.today}",
        f"Catching up: nightly {bench.today}",
        f"Started morning {bench.today}",
    ]


def test_a_catch_up_waits_for_a_time_that_prefect_may_not_have_queued(tmp_path, client):
    soon = datetime.now(UTC).replace(hour=12) + timedelta(seconds=60)
    bench = Bench(tmp_path, client, f'[schedule]\nnightly_time = "{soon:%H:%M:%S}"\n')
    bench.dispatcher.is_behind = True
    bench.dispatcher.step()
    assert bench.dispatcher.is_behind and not bench.dispatcher.slots


@contextmanager
def closed_port():
    with socket.socket() as bound, temporary_settings({PREFECT_CLIENT_MAX_RETRIES: 0}):
        bound.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{bound.getsockname()[1]}/api"


def test_a_runner_that_cannot_start_is_not_passed_over(bench, monkeypatch):
    bench.queue("morning")
    with web_server(500) as (url, _):
        monkeypatch.setenv("PREFECT_API_URL", url)
        prefect.context.refresh_global_settings_context()
        with pytest.raises(WindcoreError, match="Prefect could not run the morning"):
            bench.step_until(lambda: False)


def test_prefects_runner_alone_starts_an_overdue_morning_before_todays(bench):
    overdue = bench.queue("morning", state=Scheduled(scheduled_time=datetime.now(UTC) - 3 * DAY))
    todays, runner = bench.queue("morning"), Runner(limit=1, pause_on_shutdown=False)
    runner.add_deployment(deployment(bench.project, "morning"))
    bench.dispatcher.slots["morning"] = slot = Slot(runner, overdue)
    slot.start()
    wait_until(lambda: "Submitting" in map(bench.state, (overdue, todays)), "a start")
    assert bench.state(todays) == "Scheduled"


def test_prefects_time_out_alone_does_not_end_a_call_into_native_code():
    reached = []

    @flow(timeout_seconds=0.05)
    def stuck():
        started_at_s = time.monotonic()
        try:
            hashlib.pbkdf2_hmac("sha512", b"", b"", 1_000_000)
        finally:
            reached.append(time.monotonic() - started_at_s)

    assert stuck(return_state=True).name == "TimedOut"
    assert reached[0] > 0.2


def test_prefects_concurrency_limit_alone_lets_a_dead_run_block_the_morning(bench):
    limited = deployment(bench.project, "morning")
    limited.concurrency_limit = 1
    limited.apply()
    for run in (_dead := bench.queue("morning"), todays := bench.queue("morning")):
        bench.client.set_flow_run_state(run.id, Pending())
    assert bench.state(todays) == "AwaitingConcurrencySlot"
