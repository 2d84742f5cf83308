"""What someone sees of a run in Prefect: its tasks, their edges, their logs and its state."""

import time
from datetime import date

import pytest
from prefect import get_client
from prefect.client.schemas.filters import ArtifactFilter, FlowRunFilter, LogFilter

from tests import farm
from tests.processes import PATIENCE_S
from windcore.steps import night
from windcore_flows import pipeline, tasks
from windcore_flows.runtime.served_flow import on_a_server

DAY = date(2024, 3, 5)


class Seen:
    def __init__(self, state):
        self.state, self._id = state, state.state_details.flow_run_id
        give_up_at_s = time.monotonic() + PATIENCE_S
        with on_a_server(), get_client(sync_client=True) as client:
            while True:  # the server learns of tasks and logs a little later
                runs = client.read_task_runs(flow_run_filter=FlowRunFilter(id={"any_": [self._id]}))
                self.tasks = {run.name: run for run in runs}
                self._logs = client.read_logs(LogFilter(flow_run_id={"any_": [self._id]}))
                has_ended = any("Finished" in x.message for x in self._logs if not x.task_run_id)
                if (
                    has_ended
                    and "publish" in self.tasks
                    and all(run.state.is_final() for run in runs)
                ):
                    break
                assert time.monotonic() < give_up_at_s, list(self.tasks)
                time.sleep(0.2)
            of_run = ArtifactFilter(flow_run_id={"any_": [self._id]})
            self.artifacts = client.read_artifacts(artifact_filter=of_run)

    def before(self, name):
        ids = {edge.id for edges in self.tasks[name].task_inputs.values() for edge in edges}
        return {run.name for run in self.tasks.values() if run.id in ids}

    def log(self, name):
        return "\n".join(
            log.message for log in self._logs if log.task_run_id == self.tasks[name].id
        )


@pytest.fixture
def folder(tmp_path):
    files = {"meter": farm.meter(farm.scada()), "weather": farm.weather(), "demand": farm.demand()}
    return str(farm.project(tmp_path, farm.METERED, **files))


def test_a_night_is_its_steps_with_their_edges_and_figures(folder):
    seen = Seen(pipeline.nightly(folder, DAY, return_state=True))
    assert {name: seen.before(name) for name in seen.tasks} == {
        "ingest": set(),
        "fit_reference_curves hill": {"ingest"},
        "fit_power_models hill": {"fit_reference_curves hill"},
        "classify_states hill": {"fit_reference_curves hill"},
        "calibrate_mu hill": {"classify_states hill", "fit_power_models hill"},
        "update_gp hill": {"classify_states hill", "fit_power_models hill"},
        "estimate_curtailment hill": {"calibrate_mu hill", "update_gp hill"},
        "settle": {"estimate_curtailment hill"},
        "publish": {"settle"},
    }
    assert seen.state.name == "Completed"
    assert "1,728 rows" in seen.log("ingest") and "144 normal" in seen.log("classify_states hill")
    assert "μ is " in seen.log("calibrate_mu hill")
    again = Seen(pipeline.nightly(folder, DAY, return_state=True))
    assert again.tasks["estimate_curtailment hill"].state.name == "Cached"


def test_a_morning_with_a_fallback_is_degraded(folder):
    seen = Seen(pipeline.morning(folder, DAY, return_state=True))
    assert seen.before("optimise_purchase") == {"forecast_wind hill", "forecast_demand"}
    assert seen.before("forecast_wind hill") == {"fit_wind_model hill"}
    assert seen.before("forecast_demand") == {"fit_demand_model"}
    assert "MWh" in seen.log("optimise_purchase")
    assert (seen.state.name, seen.state.result()[0].status) == ("Degraded", "degraded")


@pytest.mark.parametrize(("fault", "attempts"), [(OSError, 2), (ValueError, 1)])
def test_a_step_is_retried_only_if_the_machine_was_at_fault(folder, monkeypatch, fault, attempts):
    real, faults = night.calibrate_mu, [fault("the cause")]

    def failing_once(*arguments):
        if faults:
            raise faults.pop()
        return real(*arguments)

    monkeypatch.setattr(night, "calibrate_mu", failing_once)
    monkeypatch.setattr(tasks.calibrate_mu, "retry_delay_seconds", 0)
    seen = Seen(pipeline.nightly(folder, DAY, return_state=True))
    step = seen.tasks["calibrate_mu hill"]
    assert step.run_count == attempts
    assert step.state.is_failed() == seen.state.is_failed() == (attempts == 1)
    assert seen.tasks["publish"].state.is_completed()
    if attempts == 1:
        assert "Traceback" in seen.log("calibrate_mu hill")
        assert "hill: calibrate_mu failed: ValueError('the cause')" in seen.state.message


def test_a_backfill_has_a_task_for_each_day_and_shows_its_progress(folder):
    seen = Seen(pipeline.backfill(folder, DAY, date(2024, 3, 6), return_state=True))
    assert set(seen.tasks) == {"ingest", "backfill 2024-03-05", "backfill 2024-03-06", "publish"}
    assert [each.data for each in seen.artifacts if each.type == "progress"] == [100]


def test_no_form_shows_an_internal_parameter():
    assert list(pipeline.run.parameters.properties) == ["project", "day", "keep_going"]
    assert "fetch_warnings" not in pipeline.backfill.parameters.properties
