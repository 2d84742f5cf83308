import base64
import json
import logging
import re
import shutil
import socketserver
import threading
import time
from datetime import date
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from tests import farm
from windcore.core.calendar import DAY
from windcore.core.errors import InputError, WindcoreError
from windcore.core.problems import Problem
from windcore.operations.project import Project
from windcore.store.problems import record_findings
from windcore.store.warehouse import open_warehouse
from windcore_flows.cli import running
from windcore_flows.pipeline import RunFailed, backfill, morning, nowcast, run
from windcore_flows.runtime import alerts
from windcore_flows.runtime.alerts import notify
from windcore_flows.runtime.cache import Cache
from windcore_flows.runtime.outcome import Result
from windcore_flows.runtime.sending import channels, webhook

TODAY = date(2024, 3, 3)
VARIABLE, SECRET = "WINDCORE_WEBHOOK_URL", "s3cret-t0ken"
SERVICES = "WINDCORE_APPRISE_URLS"
FAILED = [Result("nightly", TODAY, "failed", ("hill: night failed",))]


class Hook(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.got.append(json.loads(body or "null"))
        self.server.login = self.headers["Authorization"]
        status = self.server.replies.pop(0) if self.server.replies else 200
        if status == "hang":
            self.server.ended.wait()
            return
        self.send_response(status, self.path)
        self.send_header("Location", "/elsewhere")
        self.end_headers()

    do_GET = do_POST

    def log_message(self, *_):
        pass


@pytest.fixture
def hook(monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Hook) as server:
        server.got, server.replies, server.ended = [], [], threading.Event()
        server.url = f"http://127.0.0.1:{server.server_port}/{SECRET}"
        monkeypatch.setenv(VARIABLE, server.url)
        monkeypatch.setenv("no_proxy", "*")
        monkeypatch.setattr(webhook, "_PAUSES_S", (0, 0))
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.ended.set()
        server.shutdown()


@pytest.fixture
def project(ingested, tmp_path):
    return Project.load(shutil.copytree(ingested, tmp_path / "wind"))


@pytest.fixture(scope="module")
def ingested(tmp_path_factory):
    meter = farm.meter(farm.scada(days=2))
    folder = farm.project(tmp_path_factory.mktemp("alerts"), farm.METERED, meter=meter)
    running.ingest(folder)
    return folder


def kinds(hook):
    (message,) = hook.got
    return [event["kind"] for event in message["events"]]


def test_nothing_is_sent_when_all_is_well_or_no_address_is_set(project, hook, monkeypatch):
    revised = Result("morning", TODAY - DAY, "degraded", ("old news",))
    notify(project, [Result("morning", TODAY, "ok"), Result("nightly", TODAY, "ok"), revised])
    monkeypatch.delenv(VARIABLE)
    notify(project, FAILED)
    assert hook.got == []


def test_one_message_holds_the_failure_the_fallback_and_the_stale_source(
    project, hook, monkeypatch
):
    monkeypatch.setattr("windcore.steps.night.estimate_curtailment", lambda *_: 1 / 0)
    with pytest.raises(RunFailed):
        run(str(project.folder), TODAY + 9 * DAY)
    assert kinds(hook) == ["failed", "fallback", "stale"]
    for words in ("climatology", "hill: night failed", "meter source of hill is stale"):
        assert words in hook.got[0]["text"]


def find(project, *messages):
    with open_warehouse(project.folder) as warehouse:
        with warehouse.step() as db:
            record_findings(db, "test", [Problem(kind="doubt", message=m) for m in messages])
        warehouse.publish()


def test_a_problem_is_sent_until_it_arrives_and_again_only_if_it_comes_back(project, hook):
    def sent():
        hook.got.clear()
        notify(project, [Result("nightly", TODAY, "ok")])
        return [event["message"] for message in hook.got for event in message["events"]]

    find(project, "one")
    hook.replies = [404]
    assert [sent(), sent(), sent()] == [["one"], ["one"], []]
    find(project, "one", "two")
    assert sent() == ["two"]
    find(project, "two")
    find(project, "one", "two")
    assert sent() == ["one"]


def test_a_crash_is_reported_even_with_a_damaged_warehouse(project, hook, tmp_path):
    shutil.copy(project.folder / "windcore.toml", tmp_path)
    (tmp_path / "warehouse.duckdb").write_text("rubbish")
    notify(Project.load(tmp_path), error=OSError(f"disk full, and {hook.url}"))
    assert kinds(hook) == ["failed", "failed"]
    assert "disk full" in hook.got[0]["text"]
    assert SECRET not in json.dumps(hook.got)


def test_users_text_is_inert_and_a_long_list_is_cut(project, hook):
    note = "<!channel> @everyone `x` [pay](https://example.invalid)\n# big" + "!" * 999
    find(project, *(f"{note} {n}" for n in range(200)))
    notify(project, [Result("morning", TODAY + 9 * DAY, "ok")])
    text = hook.got[0]["text"]
    assert not any(mark in text for mark in ("<", "@", "](", "://", "\n#", "`x`"))
    assert len(text) < 4500
    assert "is stale" in text
    assert hook.got[0]["problems"] == 201


@pytest.mark.parametrize(
    ("replies", "requests", "warns"),
    [
        ([503, 429], 3, False),
        ([500] * 9, 3, True),
        ([404], 1, True),
        ([302], 1, True),
        ([307], 1, True),
        (["hang"], 2, False),
    ],
)
def test_retries_and_no_redirects(
    project, hook, replies, requests, warns, capsys, caplog, monkeypatch
):
    if "hang" in replies:
        monkeypatch.setattr(webhook, "_TIMEOUT_S", 0.5)
    caplog.set_level(logging.DEBUG)
    hook.replies = list(replies)
    notify(project, FAILED)
    shown = "".join(capsys.readouterr()) + caplog.text
    assert (len(hook.got), "not delivered" in shown) == (requests, warns)
    assert SECRET not in shown
    # Prefect may still be sending an earlier test's logs to its own server.
    assert "127.0.0.1" not in re.sub(r"http://127.0.0.1:\d+/api/", "", shown)


def test_an_unusable_address_is_a_warning_that_does_not_quote_it(
    project, hook, capsys, monkeypatch
):
    for address in (SECRET, f"{hook.url} x", f"{hook.url}é", f"http://[{SECRET}"):
        monkeypatch.setenv(VARIABLE, address)
        notify(project, FAILED)
        shown = capsys.readouterr().err
        assert VARIABLE in shown
        assert SECRET not in shown


def test_a_login_in_the_address_is_used(project, hook, monkeypatch):
    monkeypatch.setenv(VARIABLE, hook.url.replace("//", "//me:p%40ss@"))
    notify(project, FAILED)
    assert base64.b64decode(hook.login.removeprefix("Basic ")) == b"me:p@ss"


def test_status_reports_an_overdue_purchase_only_when_asked(cli, project, hook, monkeypatch):
    cli("status", "-p", project.folder, status=1)
    cli("status", "-p", project.folder, "--notify", status=1)
    assert kinds(hook) == ["overdue", "stale"]
    monkeypatch.delenv(VARIABLE)
    assert VARIABLE in cli("status", "-p", project.folder, "--notify", status=1).err


def test_a_failing_nowcast_is_reported_once_until_one_succeeds(project, hook):
    def fail():
        with pytest.raises(WindcoreError, match="no farm has recent"):
            nowcast(str(project.folder))

    fail()
    fail()
    assert kinds(hook) == ["failed"] and "A nowcast failed" in hook.got[0]["text"]
    with alerts.alerting_once_a_day(project, "nowcast"):
        pass
    fail()
    assert len(hook.got) == 2


def test_settings_broken_since_the_scheduler_started_are_reported_once(tmp_path, hook):
    (tmp_path / "windcore.toml").write_text(farm.METERED + "capacty_kw = 1\n")
    with pytest.raises(InputError):
        morning(str(tmp_path))
    assert kinds(hook) == ["failed"]
    assert "capacty_kw" in hook.got[0]["text"]


class Mailbox(socketserver.StreamRequestHandler):
    def handle(self):
        self.wfile.write(b"220 ready\r\n")
        for line in self.rfile:
            if line.upper().startswith(b"DATA"):
                self.wfile.write(b"354 go on\r\n")
                mail = b"".join(iter(self.rfile.readline, b".\r\n"))
                self.server.got.append(message_from_bytes(mail, policy=policy.default))
            self.wfile.write(b"250 ok\r\n")


@pytest.fixture
def mailbox():
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Mailbox) as server:
        server.got, port = [], server.server_address[1]
        server.url = f"mailto://127.0.0.1:{port}?from=wind@example.com&to=desk@example.com"
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


def test_each_service_hears_once_and_no_address_is_shown(
    project, hook, mailbox, monkeypatch, capfd, caplog
):
    caplog.set_level(logging.DEBUG)
    chat = hook.url.replace("http", "json")
    monkeypatch.delenv(VARIABLE)
    monkeypatch.setenv(SERVICES, f"{mailbox.url}\n{chat} nonsense://{SECRET}")
    find(project, f"<!channel> @all <b>é</b> {chat}")
    hook.replies = [404]
    for _ in range(2):
        notify(project, [Result("nightly", TODAY, "ok")])
    (mail,), (_, arrived) = mailbox.got, hook.got
    assert mail["Subject"] == arrived["title"] == "windcore wind has 1 problem(s)"
    assert mail.get_content_type() == "text/plain"
    assert mail.get_content().strip() == arrived["message"] == "- ‹!channel› ＠all ‹b›é‹/b› ***"
    shown = "".join(capfd.readouterr()) + caplog.text
    assert [shown.count(f"address {n} in {SERVICES}") for n in (1, 2, 3)] == [0, 1, 2]
    assert SECRET not in shown and "desk@" not in shown


def test_a_hanging_service_is_given_up_and_holds_up_no_other(project, hook, monkeypatch, capsys):
    monkeypatch.setattr(channels, "_PATIENCE_S", 2.0)
    with socketserver.TCPServer(("127.0.0.1", 0), Mailbox) as silent:  # it never accepts
        monkeypatch.setenv(SERVICES, f"json://127.0.0.1:{silent.server_address[1]}/?rto=60")
        started_s = time.monotonic()
        notify(project, FAILED)
    assert time.monotonic() - started_s < 30
    assert kinds(hook) == ["failed"]
    assert "no reply within 2 s; check address 1" in capsys.readouterr().err


def test_a_live_morning_exports_and_announces_each_revision_once(tmp_path, hook, set_clock, sql):
    def issue(more=""):
        farm.project(tmp_path, settings + more, meter=meter)
        hook.got.clear()
        (result,) = morning(str(tmp_path), TODAY)
        return result, [message["purchase"] for message in hook.got if "purchase" in message]

    settings = farm.METERED + "[alerts]\npurchase_ready = true\n"
    settings += '[[export]]\nformat = "csv"\npath = "bids/{day}_{revision}.csv"\n'
    meter, bids = farm.meter(farm.scada(days=2)), tmp_path / "bids"
    set_clock(farm.at(TODAY, 7.5))
    bids.write_text("a file where the folder should be")
    result, (ready,) = issue()
    (total,) = sql(tmp_path, "SELECT sum(buy_mwh) AS mwh FROM purchases")
    assert (ready["revision"], ready["buy_mwh"] - ready["sell_mwh"]) == (
        1,
        pytest.approx(total["mwh"]),
    )
    assert result.status == "degraded" and "was not written" in result.notes[-1]
    assert "was not written" in sql(tmp_path, "FROM runs WHERE flow = 'morning'")[0]["message"]
    assert "export" in [event["kind"] for message in hook.got for event in message["events"]]

    bids.unlink()
    result, announced = issue()
    assert announced == [] and "was not written" not in str(result.notes)
    _, (ready,) = issue("[purchase]\nmin_mw = 1\n")
    assert (ready["revision"], ready["buy_mwh"], ready["sell_mwh"]) == (2, 24, 0)
    assert any("Buy 24.0 MWh and sell 0.0 MWh" in message["text"] for message in hook.got)

    # A backfill's past days are neither sent nor announced.
    set_clock(farm.at(TODAY + 9 * DAY))
    hook.got.clear()
    backfill(str(tmp_path), TODAY + DAY, TODAY + DAY)
    assert sorted(path.name for path in bids.iterdir()) == ["2024-03-04_1.csv", "2024-03-04_2.csv"]
    assert not any("purchase" in message for message in hook.got)


def test_exports_and_alerts_outdate_no_job(project):
    def fingerprints():
        with open_warehouse(project.folder) as warehouse:
            cache = Cache(Project.load(project.folder).settings, warehouse)
            cache.take_stock()
            jobs = [cache.planner.morning(TODAY), *cache.plan_night(TODAY)]
            return [cache.fingerprints.of(job) for job in jobs]

    before, path = fingerprints(), project.folder / "windcore.toml"
    more = '[alerts]\npurchase_ready = true\n[[export]]\nformat = "csv"\npath = "{day}.csv"\n'
    path.write_text(path.read_text() + more)
    assert fingerprints() == before
