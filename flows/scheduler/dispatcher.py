"""Starts the runs that Prefect has due, each in a process of its own.

Prefect's own runner starts everything overdue at once and cannot keep a slot for one flow.
"""

import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from uuid import UUID

import httpx
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas import filters
from prefect.client.schemas.objects import FlowRun, State, StateType
from prefect.exceptions import ObjectNotFound
from prefect.states import Cancelled, Crashed, Pending

from windcore.core.errors import WindcoreError
from windcore.operations.project import Project

from ..runtime.alerts import notify
from . import child, worker
from .catch_up import missed_work, work_done
from .output import say
from .signals import stop_postponed

_CATCH_UP, _RETRY = "catch-up", "retry"
# Nothing starts during a morning, so one that hangs must not do so for ever.
_MORNING_LIMIT_H = 3
_UNDER_WAY = [StateType.PENDING, StateType.RUNNING, StateType.CANCELLING]


@dataclass(frozen=True)
class _Running:
    run: FlowRun
    label: str
    process: child.Child
    started_at_s: float


class Dispatcher:
    """Each flow has one slot, so that no number of backfills can take the morning's."""

    def __init__(
        self,
        project: Project,
        client: SyncPrefectClient,
        deployments: Mapping[str, UUID],
        env: Mapping[str, str],
    ) -> None:
        self._project, self._client, self._env = project, client, env
        self._deployments = deployments
        self._slots: dict[str, _Running] = {}
        # Set at the start, and whenever time has passed unwatched.
        self.is_behind = True

    def step(self) -> None:
        for kind, running in list(self._slots.items()):
            self._watch(kind, running)
        if "morning" in self._slots:  # nothing else competes with the purchase
            return
        if self.is_behind:
            self._catch_up()
            self.is_behind = False
        due = self._due(datetime.now(UTC))
        for kind in ("morning", "nowcast", "backfill", "nightly"):
            waiting = [run for run in due if run.deployment_id == self._deployments[kind]]
            if waiting and not {kind, "morning"} & set(self._slots):
                while kind == "nowcast" and len(waiting) > 1:
                    self._settle(waiting.pop(0), Cancelled(message="A later one takes its place."))
                self._start(kind, waiting[0])

    def stop(self) -> None:
        child.stop(*(running.process for running in self._slots.values()))
        for running in self._slots.values():
            if self._was_cut_short(running):
                say(f"Interrupted {running.label}. What it had finished is kept.")
                with suppress(httpx.HTTPError):
                    self._settle(running.run, Cancelled(message="The scheduler was stopped."))
        self._slots.clear()

    def _due(self, now: datetime) -> list[FlowRun]:
        ids = list(self._deployments.values())
        runs = self._client.get_scheduled_flow_runs_for_deployments(ids, scheduled_before=now)
        return [FlowRun.model_validate(run.model_dump()) for run in runs]

    def _settle(self, run: FlowRun, state: State) -> None:
        with suppress(ObjectNotFound):
            self._client.set_flow_run_state(run.id, state, force=True)

    def _catch_up(self) -> None:
        """Replace Prefect's queue of overdue runs by what the warehouse really lacks."""
        # Prefect fills its queue only now and then, and only from then on. Filling it before
        # reading the clock leaves no moment that neither the queue nor the catch-up covers.
        for deployment in self._deployments.values():
            self._client.request(
                "POST", "/deployments/{id}/schedule", path_params={"id": deployment}
            )
        now = datetime.now(UTC)
        for run in self._abandoned():
            self._settle(run, Crashed(message="The scheduler ended while this run was under way."))
        ours = {running.run.id for running in self._slots.values()}
        while overdue := [
            run
            for run in self._due(now)
            if run.id not in ours and (run.auto_scheduled or {_CATCH_UP, _RETRY} & set(run.tags))
        ]:
            for run in overdue:
                self._settle(run, Cancelled(message="Overdue: the catch-up takes its place."))
        settings = self._project.settings
        try:
            done = work_done(self._project.folder, now.astimezone(settings.calendar.zone).date())
        except WindcoreError as error:  # the morning publishes a new warehouse
            say(f"Earlier runs are unknown: {error}")
            done = set()
        for kind, days in missed_work(settings, done, now):
            parameters = {name: day.isoformat() for name, day in days.items()}
            run = self._client.create_flow_run_from_deployment(
                self._deployments[kind], parameters=parameters, tags=[_CATCH_UP]
            )
            say(f"Catching up: {self._label(kind, run)}")

    def _abandoned(self) -> list[FlowRun]:
        runs = self._client.read_flow_runs(
            flow_run_filter=filters.FlowRunFilter(
                deployment_id=filters.FlowRunFilterDeploymentId(
                    any_=list(self._deployments.values())
                ),
                state=filters.FlowRunFilterState(
                    type=filters.FlowRunFilterStateType(any_=_UNDER_WAY)
                ),
            )
        )
        ours = {running.run.id for running in self._slots.values()}
        return [run for run in runs if run.id not in ours]

    def _label(self, kind: str, run: FlowRun) -> str:
        if kind == "backfill":
            return f"backfill {run.parameters.get('first')} to {run.parameters.get('last')}"
        return f"{kind} {self._day(run)}"

    def _day(self, run: FlowRun) -> str:
        start = run.expected_start_time or datetime.now(UTC)
        scheduled = start.astimezone(self._project.settings.calendar.zone).date()
        return str(run.parameters.get("day") or scheduled)

    def _start(self, kind: str, run: FlowRun) -> None:
        try:
            state: State | None = self._client.set_flow_run_state(run.id, Pending()).state
        except ObjectNotFound:
            return
        if state is not None and state.is_pending():  # else it has just been cancelled
            label = self._label(kind, run)
            say(f"Started {label}")
            env = {**self._env, "PREFECT__FLOW_RUN_ID": str(run.id)}
            with stop_postponed():  # a process that is in no slot would not be stopped
                process = child.start(worker.__name__, kind, str(run.id), label, env=env)
                self._slots[kind] = _Running(run, label, process, time.monotonic())

    def _was_cut_short(self, running: _Running) -> bool:
        """A process takes a moment to exit after its run. Ending it then changes no outcome."""
        if running.process.returncode in (0, worker.FAILED):
            return False
        with suppress(httpx.HTTPError):
            return self._state_type(running.run) not in (StateType.COMPLETED, StateType.FAILED)
        return True

    def _is_cancelled(self, run: FlowRun) -> bool:
        return self._state_type(run) in (StateType.CANCELLING, StateType.CANCELLED)

    def _state_type(self, run: FlowRun) -> StateType | None:
        try:
            return self._client.read_flow_run(run.id).state_type
        except ObjectNotFound:  # deleting a run cancels it
            return StateType.CANCELLED

    def _watch(self, kind: str, running: _Running) -> None:
        status = running.process.poll()
        age_h = (time.monotonic() - running.started_at_s) / 3600
        hangs = status is None and kind == "morning" and age_h > _MORNING_LIMIT_H
        if status is None and not hangs and not self._is_cancelled(running.run):
            return
        child.stop(running.process)
        del self._slots[kind]
        if hangs:
            self._crashed(kind, running, f"it had not ended after {_MORNING_LIMIT_H} hours.")
        elif status is None:
            say(f"Cancelled {running.label}, as asked in Prefect.")
            self._settle(running.run, Cancelled())
        elif self._was_cut_short(running):
            self._crashed(kind, running, f"its process {child.ending(status)}.")

    def _crashed(self, kind: str, running: _Running, why: str) -> None:
        message = f"Crashed {running.label}: {why}"
        say(message)
        notify(self._project, error=WindcoreError(message))
        self._settle(running.run, Crashed(message=message))
        if kind == "morning" and _RETRY not in running.run.tags:
            parameters = running.run.parameters | {"day": self._day(running.run)}
            self._client.create_flow_run_from_deployment(
                self._deployments[kind], parameters=parameters, tags=[_RETRY]
            )
