"""`[retention]` over time, on real reports and Prefect's real server."""

import os
import shutil
import tomllib
from contextlib import nullcontext
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import pytest
from prefect import get_run_logger, task
from prefect.client.orchestration import get_client
from prefect.client.schemas.filters import ArtifactFilter, FlowRunFilter, LogFilter, TaskRunFilter
from prefect.runtime import flow_run
from prefect.settings.models.server.services import ServerServicesDBVacuumSettings
from prefect.states import Cancelled, Running

from tests import farm
from tests.processes import wait_until
from windcore.core.errors import InputError
from windcore.operations.logs import FAULTS_LOG, SERVER_LOG, log_fault
from windcore.operations.project import Project
from windcore.operations.report import write_month_report, write_report
from windcore.operations.retention import apply_retention
from windcore.operations.status import read_status
from windcore.settings.template import Draft, settings_text
from windcore_flows.cli import running
from windcore_flows.runtime.outcome import Result, final_state
from windcore_flows.runtime.retention import tidy_up
from windcore_flows.runtime.served_flow import flow, on_a_server
from windcore_flows.scheduler import child, server
from windcore_flows.scheduler.deployments import deployment_name

DAY = date(2024, 3, 2)


def later(days):
    """Files and Prefect's server keep the real time, so the clock goes on from there."""
    return datetime.now(UTC) + timedelta(days=days)


def keeping(folder, **days):
    table = "".join(f"{key}_days = {value}\n" for key, value in days.items())
    return Project.load(farm.project(folder, f"{farm.METERED}[retention]\n{table}"))


def names(folder):
    return {str(path.relative_to(folder)) for path in folder.rglob("*")}


def tidy_files(project):
    assert apply_retention(project, lambda *_: None) == []


@flow()
def working(project: str, part: str = "nightly"):
    """As small as a run can be that leaves every kind of record in Prefect."""
    task(lambda: get_run_logger().info("worked"), name="step")()
    results = [Result(part, DAY, "ok", (flow_run.get_id(),))]
    tidy_up(Project.load(project), results)
    return final_state(results)


def run_id(project, part="nightly"):
    return working(str(project), part)[0].notes[0]


@pytest.fixture(scope="module")
def reported(tmp_path_factory):
    meter = farm.meter(farm.scada(days=1))
    folder = farm.project(tmp_path_factory.mktemp("retention"), farm.METERED, meter=meter)
    running.ingest(folder)
    write_report(Project.load(folder), DAY)
    return folder


@pytest.fixture
def folder(reported, tmp_path):
    return shutil.copytree(reported, tmp_path / "wind")


def test_init_writes_the_table_and_no_days_are_refused(tmp_path):
    written = tomllib.loads(settings_text(Draft("hill", "UTC")))["retention"]
    assert written == {"reports_days": 90, "logs_days": 90, "prefect_days": 30}
    with pytest.raises(InputError, match="reports_days"):
        keeping(tmp_path, reports=0)


def test_only_old_daily_reports_go(folder, set_clock):
    project, out = keeping(folder, reports=10), folder / "out"
    report = out / "report_2024-03-03.html"
    write_month_report(project, DAY, out / "report_2024-03-04.html")
    for name in ("mine.html", "report_2024-03-05.html", "report_2024-03-03 (1).html"):
        shutil.copy(report, out / name)
    for name in ("report_2024-03-06.html", "purchase_2024-03-03.csv", "month_2024-03.html"):
        (out / name).write_text("mine")
    ahead = str(later(5).date())
    (out / f"report_{ahead}.html").write_text(report.read_text().replace("2024-03-03", ahead))
    every = names(folder)

    set_clock(later(9))  # its day is long past, but it is newly made
    tidy_files(project)
    set_clock(later(11))
    tidy_files(keeping(folder, logs=1, prefect=1))
    assert names(folder) == every
    tidy_files(project)
    assert every - names(folder) == {"out/report_2024-03-03.html"}
    set_clock(later(400))
    tidy_files(project)
    assert every - names(folder) == {"out/report_2024-03-03.html", f"out/report_{ahead}.html"}


def test_logs_stop_growing_while_the_server_holds_its_own_open(tmp_path, set_clock):
    faults, served, sizes = tmp_path / FAULTS_LOG, tmp_path / SERVER_LOG, []
    served.parent.mkdir(parents=True)
    faults.write_text("undated, from an earlier release\n")
    served.with_name("server.mine.log").write_text("mine")
    project = keeping(tmp_path, logs=3)
    with served.open("ab", buffering=0) as log:
        for day in range(10, 20):
            set_clock(now := later(day).replace(microsecond=0) + timedelta(minutes=day))
            log_fault(tmp_path, ("night", "hill"), ValueError(f"fault {day}"))
            log.write(f"warning {day}\n".encode())
            for path in (faults, served):
                os.utime(path, (now.timestamp(),) * 2)
            tidy_files(project)
            assert ("undated" in faults.read_text()) == (day < 13)
            sizes.append(sum(path.stat().st_size for path in tmp_path.rglob("*.log")))
    assert len(set(sizes[3:])) == 1
    assert [day for day in range(10, 20) if f"fault {day}" in faults.read_text()] == [17, 18, 19]
    texts = [path.read_text() for path in sorted(served.parent.glob("server.*.log"))]
    assert texts == ["warning 17\n", "warning 18\n", "warning 19\n", "mine"]

    set_clock(later(99))
    tidy_files(keeping(tmp_path, reports=1))
    assert "fault 17" in faults.read_text() and len(names(served.parent)) == 5
    tidy_files(project)
    assert not faults.read_text() and names(served.parent) == {"server.log", "server.mine.log"}


def test_only_this_projects_finished_runs_go(folder, tmp_path, set_clock, monkeypatch):
    keeping(folder, prefect=10)
    monkeypatch.chdir(folder)
    ours = run_id(".")
    monkeypatch.chdir(shutil.copytree(folder, tmp_path / "copy" / "wind"))
    with on_a_server():
        theirs, client = run_id("."), get_client(sync_client=True)
    deployed = client.create_deployment(client.create_flow(working), deployment_name(folder))
    cancelled, busy = (
        str(client.create_flow_run_from_deployment(deployed, state=state).id)
        for state in (Cancelled(), Running())
    )

    def kept():
        these = FlowRunFilter(id={"any_": [ours, theirs, cancelled, busy]})
        return {str(run.id) for run in client.read_flow_runs(flow_run_filter=these)}

    def parts(run):
        of_run = {"flow_run_id": {"any_": [run]}}
        return [
            bool(client.read_task_runs(task_run_filter=TaskRunFilter(**of_run))),
            bool(client.read_logs(LogFilter(**of_run))),
            bool(client.read_artifacts(artifact_filter=ArtifactFilter(**of_run))),
        ]

    wait_until(lambda: all(parts(ours) + parts(theirs)), "Prefect's records")
    for days, part in ((9, "nightly"), (11, "morning")):
        set_clock(later(days))
        run_id(folder, part)
        assert len(kept()) == 4
    run_id(folder)
    assert kept() == {theirs, busy}
    assert not any(parts(ours)) and all(parts(theirs))
    client.delete_deployment(deployed)


def test_a_failure_is_a_problem_until_it_is_mended(folder, set_clock, monkeypatch):
    def refuse(path, missing_ok=False, unlink=Path.unlink):
        if path.suffix == ".html":  # rights would not stop root
            raise PermissionError(13, "Permission denied", str(path))
        unlink(path, missing_ok)

    def told():
        return [p.message for p in read_status(project).problems if "[retention]" in p.message]

    project = keeping(folder, reports=1)
    set_clock(later(2))
    with monkeypatch.context() as patch:
        patch.setattr(Path, "unlink", refuse)
        assert working(str(folder))[0].status == "ok"
    [message] = told()
    assert "Permission denied" in message and "report_2024-03-03.html" in message
    run_id(folder)
    assert not told() and not list(folder.glob("out/*.html"))


@pytest.mark.parametrize("keys, days", [({}, 90), ({"prefect": 7}, 90), ({"prefect": 400}, 400)])
def test_the_server_of_serve_keeps_runs_long_enough(tmp_path, monkeypatch, keys, days):
    given = {}
    monkeypatch.setattr(child, "running", lambda *_, env, log: nullcontext(given.update(env)))
    with server.open_server(keeping(tmp_path, **keys).folder, 0):
        for name in filter(lambda name: "VACUUM" in name, given):
            monkeypatch.setenv(name, given[name])
    vacuum = ServerServicesDBVacuumSettings()
    assert vacuum.retention_period.days == days and "flow_runs" in vacuum.enabled_vacuum_types
