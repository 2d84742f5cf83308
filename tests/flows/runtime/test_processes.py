"""A long backfill, whose days are computed ahead in other processes."""

import os
import signal
import sys
from functools import partial
from operator import truediv

import psutil
import pytest

from tests.processes import DAYS, Process, clean_run, outputs, portfolio, wait_until
from windcore_flows import pipeline, tasks
from windcore_flows.runtime import ahead, processes, run


def workers_of(parent):
    return [child for child in parent.children() if processes.__name__ in child.cmdline()]


def test_days_computed_ahead_equal_those_done_in_turn_though_a_worker_dies(tmp_path, monkeypatch):
    expected, exchange, answered = outputs(clean_run()), processes.Processes._exchange, []

    def killing_one(self, message):
        answered.append(answer := exchange(self, message))
        if len(answered) == 20:
            workers_of(psutil.Process())[0].send_signal(signal.SIGKILL)
        return answer

    monkeypatch.setattr(processes.Processes, "_exchange", killing_one)
    monkeypatch.setattr(run, "_FARM_DAYS_FOR_PROCESSES", 1)
    monkeypatch.setattr(run, "process_count", lambda: 2)
    monkeypatch.setattr(processes, "process_count", lambda: 2)
    monkeypatch.setattr(ahead, "_AHEAD", 8)
    pipeline.backfill(str(portfolio(tmp_path)), DAYS[0], DAYS[-1])
    assert outputs(tmp_path) == expected
    assert len(answered) > 20 and not any(has_failed for _, has_failed in answered)
    assert workers_of(psutil.Process()) == []

    answered.clear()
    results = pipeline.backfill(str(tmp_path), DAYS[0], DAYS[-1])
    assert {result.status for result in results} == {"up to date"} and not answered


def test_a_large_fleets_day_has_the_same_rows_with_a_task_for_each_farm(tmp_path, monkeypatch):
    expected = outputs(clean_run())
    monkeypatch.setattr(run, "_FARM_DAYS_FOR_PROCESSES", 2)
    monkeypatch.setattr(tasks, "classify_states", None)
    monkeypatch.setattr(tasks, "fit_wind_model", None)
    pipeline.run(str(portfolio(tmp_path)), DAYS[0])
    found = outputs(tmp_path)
    assert len(found["purchases"]) == 96 and len(found["calibrations"]) == 2
    for view in ("purchases", "forecasts", "calibrations", "power_models"):
        assert found[view] == [row for row in expected[view] if row in found[view]]


def test_a_steps_fault_comes_back_as_itself():
    with processes.open_processes() as workers:
        with pytest.raises(ZeroDivisionError):
            workers.call(partial(truediv, 1, 0))
        assert workers.call(os.getpid) != os.getpid()


def test_neither_workers_nor_the_temporary_server_outlive_a_killed_command():
    script = (
        "import os; from windcore_flows.runtime import processes, temporary_server\n"
        "temporary_server.start({})\n"
        "with processes.open_processes() as w: print(w.call(os.getpid), 'up', flush=True); input()"
    )
    with Process(sys.executable, "-c", script, env=os.environ) as command:
        command.says("up")
        children = psutil.Process(command.pid).children()
        assert len(children) == processes.process_count() + 1
        command.kill()

    def has_ended(child):
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_until(lambda: all(map(has_ended, children)), "the children to end")
