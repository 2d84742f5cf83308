"""A stop or a kill at the two edges of a run: as its process starts, and as it exits."""

import signal

import pytest
from prefect.client.orchestration import get_client
from prefect.states import Completed, Failed

from tests import farm
from windcore.operations.project import Project
from windcore_flows.scheduler import child
from windcore_flows.scheduler.deployments import deploy, deployment_name
from windcore_flows.scheduler.dispatcher import Dispatcher


class Bench:
    """A dispatcher with one run due, whose process only waits."""

    def __init__(self, project, client):
        deployments = deploy(project, deployment_name(project.folder))
        self.client, self.processes, self.on_start = client, [], lambda: None
        self.run = client.create_flow_run_from_deployment(deployments["nowcast"])
        self.dispatcher = Dispatcher(project, client, deployments, {})
        self.dispatcher.is_behind = False

    def start(self, *_, start=child.start, env):
        self.processes.append(start("timeit", "import time; time.sleep(600)", env=env))
        self.on_start()
        return self.processes[-1]

    def state(self):
        return self.client.read_flow_run(self.run.id).state_name


@pytest.fixture
def bench(tmp_path, monkeypatch):
    with get_client(sync_client=True) as client:
        made = Bench(Project.load(farm.project(tmp_path, farm.METERED)), client)
        monkeypatch.setattr(child, "start", made.start)
        yield made
        child.stop(*(process for process in made.processes if process.poll() is None))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=["Ctrl-C", "SIGTERM"])
def test_a_stop_as_a_process_starts_still_ends_it(bench, capsys, number):
    bench.on_start = lambda: signal.raise_signal(number)
    before = signal.signal(number, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            bench.dispatcher.step()
    finally:
        signal.signal(number, before)
    bench.dispatcher.stop()
    assert bench.processes[0].poll() is not None
    assert bench.state() == "Cancelled"
    assert "Interrupted nowcast" in capsys.readouterr().out


@pytest.mark.parametrize("outcome", [Completed, Failed])
@pytest.mark.parametrize("is_killed", [False, True], ids=["stopped", "killed"])
def test_a_run_keeps_its_outcome_if_its_process_is_ended_later(bench, capsys, outcome, is_killed):
    bench.dispatcher.step()
    bench.client.set_flow_run_state(bench.run.id, outcome(), force=True)
    capsys.readouterr()
    if is_killed:
        bench.processes[0].kill()
        bench.processes[0].wait()
        bench.dispatcher.step()
    bench.dispatcher.stop()
    assert bench.state() == outcome().name
    assert capsys.readouterr().out == ""
