"""Dask, with a real scheduler and real workers that have nothing but the installed package."""

import json
import os
import socket
import sys
from contextlib import ExitStack, contextmanager
from functools import partial
from operator import truediv

import psutil
import pytest
from distributed import Client

from tests import farm
from tests.processes import (
    DAYS,
    PATIENCE_S,
    Process,
    backfill,
    bought_on,
    clean_run,
    outputs,
    portfolio,
    wait_until,
)
from windcore_flows import pipeline
from windcore_flows.runtime import cluster

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


class Dask:
    def __init__(self, root, stack):
        self._root, self._stack, self.workers = root, stack, {}
        file = root / "scheduler.json"
        scheduler = self._start("scheduler", "scheduler", "--port", 0, "--scheduler-file", file)
        scheduler.reach(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]
        self.setting = f'[compute]\ndask_address = "{self.address}"\n'
        self.client = stack.enter_context(
            Client(self.address, timeout=PATIENCE_S, set_as_default=False)
        )

    def _start(self, name, *arguments):
        home = self._root / name
        home.mkdir()
        env = {"PATH": os.environ["PATH"], "HOME": str(home), "TMPDIR": str(home)}
        env |= {"PREFECT_HOME": str(home / "prefect"), "DO_NOT_TRACK": "1"}
        # One thread, as a nanny would set, and the same kernels as this process.
        env |= {name: value for name, value in os.environ.items() if name.startswith("OPENBLAS_")}
        command = (sys.executable, "-m", "dask", *arguments, *LOOPBACK)
        return self._stack.enter_context(Process(*command, env=env, cwd=home))

    def living(self):
        return [worker for worker in self.workers.values() if worker.poll() is None]

    def with_workers(self, count):
        while len(self.living()) < count:
            name = f"worker{len(self.workers)}"
            options = ("--name", name, "--nthreads", 1, "--no-nanny")
            self.workers[name] = self._start(name, "worker", self.address, *options)
        wait_until(lambda: len(self.client.nthreads()) == len(self.living()), "the workers")
        return self

    def tasks_done(self):
        return self.client.run(lambda dask_worker: dask_worker.state.executed_count)

    @contextmanager
    def killing_workers_at_work(self, count):
        """Meanwhile, the next workers to begin a task die by SIGKILL with it in their hands."""

        def doom(dask_worker):
            async def die(*_, **__):
                os.kill(os.getpid(), 9)

            dask_worker.execute = die

        self.client.run(doom, workers=list(self.client.nthreads())[:count])
        expected = len(self.living()) - count
        yield
        assert len(self.living()) == expected


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    with ExitStack() as stack:
        yield Dask(tmp_path_factory.mktemp("dask"), stack)


def test_each_step_and_each_turbines_fit_is_sent_on_its_own(tmp_path, dask):
    dask.with_workers(2)
    farm.project(tmp_path, farm.FARM + dask.setting, scada=farm.scada(days=2))
    before = dask.tasks_done()
    pipeline.nightly(str(tmp_path), farm.START.replace(day=3))
    # Two fits, two turbines, and the farm's four steps.
    assert sum(dask.tasks_done().values()) - sum(before.values()) == 8
    # No worker has started a Prefect server of its own.
    assert not any(psutil.Process(worker.pid).children() for worker in dask.living())


def test_a_steps_own_fault_is_not_blamed_on_the_cluster(dask):
    pids = [worker.pid for worker in dask.with_workers(2).living()]
    with cluster.open_cluster(dask.address) as workers:
        with pytest.raises(ZeroDivisionError):
            workers.call(partial(truediv, 1, 0))
        assert workers.call(os.getpid) in pids and workers.warnings == []


def test_the_rows_are_those_of_a_local_run_even_if_a_worker_is_killed(tmp_path, dask, cli):
    expected = outputs(clean_run())
    portfolio(tmp_path, dask.with_workers(2).setting)
    before = dask.tasks_done()
    first = cli(*backfill(tmp_path, last=DAYS[1]))
    midway = dask.tasks_done()
    assert all(midway[worker] > before[worker] for worker in before)
    with dask.killing_workers_at_work(1):
        second = cli(*backfill(tmp_path, first=DAYS[2]))
    [(survivor, done)] = dask.tasks_done().items()
    assert done - midway[survivor] >= 2 * (sum(midway.values()) - sum(before.values()))
    assert "not on Dask" not in first.err + second.err
    assert outputs(tmp_path) == expected


def buys_alone(folder, setting, why):
    expected = bought_on(clean_run(), DAYS[0]).read_bytes()
    [result] = pipeline.morning(str(portfolio(folder, setting)), DAYS[0])
    [note] = [note for note in result.notes if "not on Dask" in note]
    assert result.status == "degraded" and note.endswith(why)
    assert bought_on(folder, DAYS[0]).read_bytes() == expected


def test_the_purchase_is_made_when_all_workers_go(tmp_path, dask, monkeypatch):
    monkeypatch.setattr(cluster, "_POLL_S", 0.1)
    with dask.with_workers(1).killing_workers_at_work(len(dask.living())):
        buys_alone(tmp_path / "during", dask.setting, "its workers have gone")
    buys_alone(tmp_path / "after", dask.setting, "it has no workers")


def test_the_purchase_is_made_without_a_scheduler(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_S", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        setting = f'[compute]\ndask_address = "tcp://127.0.0.1:{closed.getsockname()[1]}"\n'
        buys_alone(tmp_path, setting, "it does not answer")
