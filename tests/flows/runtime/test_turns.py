"""Who writes when: one command at a time, and the morning first."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from threading import Event

import pytest
from filelock import FileLock, Timeout

from tests.processes import (
    DAYS,
    WINDCORE,
    Process,
    backfill,
    bought_on,
    clean_run,
    outputs,
    portfolio,
    wait_until,
)
from windcore.steps import night
from windcore.store.warehouse import open_warehouse
from windcore_flows import pipeline


def is_held(path):
    try:
        with FileLock(path, timeout=0):
            return False
    except Timeout:
        return True


def test_a_backfill_gives_way_to_a_morning_and_then_finishes(tmp_path, sql):
    expected, folder = outputs(clean_run()), portfolio(tmp_path)
    with ThreadPoolExecutor() as threads, Process(*WINDCORE, *backfill(folder)) as long_run:
        long_run.reach(bought_on(folder, DAYS[0]).exists)
        long_run.send_signal(signal.SIGSTOP)  # so it is long, however fast the machine
        morning = threads.submit(pipeline.morning, str(folder), DAYS[-1])
        wait_until(lambda: morning.done() or is_held(folder / ".windcore/morning.lock"), "its turn")
        long_run.send_signal(signal.SIGCONT)
        assert "Giving way to the morning" in long_run.ends()
        assert morning.result()[0].status != "failed"
    order = [(run["flow"], run["day"]) for run in sql(folder, "FROM runs")]
    assert len(order) == len(set(order)) == 2 * len(DAYS)
    assert 0 < order.index(("morning", str(DAYS[-1]))) < order.index(("nightly", str(DAYS[-2])))
    assert outputs(folder) == expected


def test_a_second_command_waits_and_names_the_holder(tmp_path, sql):
    folder = portfolio(tmp_path)
    with ExitStack() as later:
        with open_warehouse(folder, purpose="backfill of March"):
            second = later.enter_context(Process(*WINDCORE, "ingest", "-p", folder))
            second.says(f"Waiting for process {os.getpid()} (backfill of March) to finish.")
            assert second.poll() is None and not (folder / "warehouse.duckdb").exists()
        assert "Loaded" in second.ends()
    assert sql(folder, "SELECT count(*) AS n FROM loads") == [{"n": 5}]


def test_the_morning_works_after_a_failed_night(tmp_path, monkeypatch):
    expected, folder = bought_on(clean_run(), DAYS[2]).read_bytes(), portfolio(tmp_path)
    monkeypatch.setattr(night, "estimate_curtailment", lambda *_: 1 / 0)
    with pytest.raises(pipeline.RunFailed, match="ZeroDivisionError"):
        pipeline.nightly(str(folder), DAYS[2])
    [result] = pipeline.morning(str(folder), DAYS[2])
    assert result.status != "failed"
    assert bought_on(folder, DAYS[2]).read_bytes() == expected


def test_a_night_that_hangs_still_gives_way(tmp_path, monkeypatch):
    folder, began, may_end, real = portfolio(tmp_path), Event(), Event(), night.estimate_curtailment

    def hang(*arguments):
        began.set()
        may_end.wait()
        return real(*arguments)

    monkeypatch.setattr(night, "estimate_curtailment", hang)
    with ThreadPoolExecutor() as threads:
        try:
            hanging = threads.submit(pipeline.nightly, str(folder), DAYS[2])
            assert began.wait(120)
            threads.submit(pipeline.morning, str(folder), DAYS[2]).result(120)
            assert bought_on(folder, DAYS[2]).exists() and not hanging.done()
        finally:
            may_end.set()
        assert hanging.result()[0].status != "failed"
