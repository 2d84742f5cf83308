"""Decides which due run goes to Prefect's runners next, and says how each has ended."""

import re
import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import cast
from uuid import UUID

import httpx
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import FlowRun, State
from prefect.exceptions import ObjectNotFound
from prefect.runner import Runner
from prefect.states import Cancelled, Crashed

from windcore.core.calendar import DAY
from windcore.core.errors import WindcoreError
from windcore.operations.project import Project

from ..runtime.alerts import notify
from .catch_up import missed_work, work_done
from .deployments import FLOWS, daily_times, deployment
from .slot import Slot

_CATCH_UP, _RETRY = "catch-up", "retry"
_MORNING_LIMIT_H = 3  # not the flow's own time-out, which cannot end a call into native code
_STOP_PATIENCE_S = 10
_SLEPT_S = 120
_QUEUE_FILLED_WITHIN = timedelta(seconds=70)


def say(line: str) -> None:
    print(re.sub(r"(?<=://)[^/\s]*@", "", " ".join(line.split())), flush=True)


class Dispatcher:
    """Each flow has a runner with one slot, so that no backfill can take the morning's."""

    def __init__(self, project: Project, client: SyncPrefectClient) -> None:
        self._project, self._client, self._zone = project, client, project.settings.calendar.zone
        # Not a deployment's concurrency limit, whose slot a dead run keeps until its lease ends.
        self._runners = {
            kind: Runner(limit=1, prefetch_seconds=0, pause_on_shutdown=False) for kind in FLOWS
        }
        self.deployments = {
            kind: cast(UUID, runner.add_deployment(deployment(project, kind)))
            for kind, runner in self._runners.items()
        }
        self.slots: dict[str, Slot] = {}
        self.is_behind, self._stepped_at_s = True, time.time()

    def step(self) -> None:
        # The wall clock, since the monotonic one stands still while the machine sleeps.
        self.is_behind |= time.time() - self._stepped_at_s > _SLEPT_S
        self._stepped_at_s = time.time()
        try:
            self._watch()
            self._start_next(datetime.now(UTC))
        except httpx.HTTPError:
            self.is_behind = True
            raise

    def _watch(self) -> None:
        for kind, slot in list(self.slots.items()):
            if not slot.is_alive():
                if slot.fault:
                    raise WindcoreError(f"Prefect could not run the {kind}: {slot.fault}")
                self._report(kind, slot)
                del self.slots[kind]
            elif kind == "morning":  # nothing else starts meanwhile, so it must not hang
                slot.must_end = time.monotonic() - slot.started_at_s > _MORNING_LIMIT_H * 3600

    def _start_next(self, now: datetime) -> None:
        if "morning" in self.slots or (self.is_behind and self._is_just_before_a_run(now)):
            return
        if self.is_behind:
            self._catch_up(now)
            self.is_behind = False
        due = self._due(datetime.now(UTC))
        for kind in FLOWS:
            waiting = [run for run in due if run.deployment_id == self.deployments[kind]]
            if waiting and not {kind, "morning"} & set(self.slots):
                while kind == "nowcast" and len(waiting) > 1:
                    self._settle(waiting.pop(0), Cancelled(message="A later one takes its place."))
                say(f"Started {self._label(kind, waiting[0])}")
                self.slots[kind] = Slot(self._runners[kind], waiting[0])
                self.slots[kind].start()

    def stop(self) -> None:
        give_up_at_s = time.monotonic() + _STOP_PATIENCE_S
        for slot in self.slots.values():
            slot.must_end = True
        for kind, slot in self.slots.items():
            slot.join(give_up_at_s - time.monotonic())
            with suppress(httpx.HTTPError):
                if self._report_outcome(kind, slot.flow_run, self._state(slot.flow_run)):
                    continue
                self._settle(slot.flow_run, Cancelled(message="The scheduler was stopped."))
            say(f"Interrupted {self._label(kind, slot.flow_run)}. What it had finished is kept.")

    def _is_just_before_a_run(self, now: datetime) -> bool:
        """Prefect queues future runs only, once a minute, so it may miss one that is this near."""
        day = now.astimezone(self._zone).date()
        times = daily_times(self._project.settings).values()
        starts = [datetime.combine(day + n * DAY, at, self._zone) for at in times for n in (0, 1)]
        return any(now < start <= now + _QUEUE_FILLED_WITHIN for start in starts)

    def _catch_up(self, now: datetime) -> None:
        """Replace Prefect's queue of overdue runs by what the warehouse really lacks."""
        ours = {slot.flow_run.id for slot in self.slots.values()}
        under_way = {
            "deployment_id": {"any_": list(self.deployments.values())},
            "state": {"type": {"any_": ["PENDING", "RUNNING", "CANCELLING"]}},
        }
        for run in self._client.read_flow_runs(
            flow_run_filter=FlowRunFilter.model_validate(under_way)
        ):
            if run.id not in ours:
                self._settle(run, Crashed(message="The scheduler ended during this run."))
        while overdue := [
            run
            for run in self._due(now)
            if run.id not in ours and (run.auto_scheduled or {_CATCH_UP, _RETRY} & set(run.tags))
        ]:
            for run in overdue:
                self._settle(run, Cancelled(message="Overdue: the catch-up takes its place."))
        try:
            done = work_done(self._project.folder, now.astimezone(self._zone).date())
        except WindcoreError as error:  # the morning publishes a new warehouse
            say(f"Earlier runs are unknown: {error}")
            done = set()
        for kind, days in missed_work(self._project.settings, done, now):
            parameters = {name: day.isoformat() for name, day in days.items()}
            run = self._client.create_flow_run_from_deployment(
                self.deployments[kind], parameters=parameters, tags=[_CATCH_UP]
            )
            say(f"Catching up: {self._label(kind, run)}")

    def _report(self, kind: str, slot: Slot) -> None:
        run, state = slot.flow_run, self._state(slot.flow_run)
        if state.is_scheduled() or self._report_outcome(kind, run, state):
            return
        if slot.must_end:
            why = f"it had not ended after {_MORNING_LIMIT_H} hours."
        elif state.is_cancelled() or state.is_cancelling():
            say(f"Cancelled {self._label(kind, run)}, as asked in Prefect.")
            return
        else:
            why = state.message or "its process ended without a result."
        if not state.is_crashed():
            self._settle(run, Crashed(message=why))
        if kind == "morning" and _RETRY not in run.tags:
            parameters = run.parameters | {"day": self._day(run)}
            self._client.create_flow_run_from_deployment(
                self.deployments[kind], parameters=parameters, tags=[_RETRY]
            )
        say(message := f"Crashed {self._label(kind, run)}: {why}")
        notify(self._project, error=WindcoreError(message))

    def _report_outcome(self, kind: str, run: FlowRun, state: State) -> bool:
        """Say how the flow ended, if it came to its end. It has sent its own alerts."""
        message = re.sub(r"^Flow run encountered an exception: \w+: ", "", state.message or "")
        if state.is_failed():
            say(f"Failed {self._label(kind, run)}: {message}")
        elif state.is_completed():
            say(f"Finished {self._label(kind, run)}: {message}")
        return state.is_failed() or state.is_completed()

    def _due(self, now: datetime) -> list[FlowRun]:
        ids = list(self.deployments.values())
        runs = self._client.get_scheduled_flow_runs_for_deployments(ids, scheduled_before=now)
        return [FlowRun.model_validate(run.model_dump()) for run in runs]

    def _state(self, run: FlowRun) -> State:
        try:
            return self._client.read_flow_run(run.id).state or Cancelled()
        except ObjectNotFound:
            return Cancelled()

    def _settle(self, run: FlowRun, state: State) -> None:
        with suppress(ObjectNotFound):
            self._client.set_flow_run_state(run.id, state, force=True)

    def _label(self, kind: str, run: FlowRun) -> str:
        if kind == "backfill":
            return f"backfill {run.parameters.get('first')} to {run.parameters.get('last')}"
        return f"{kind} {self._day(run)}"

    def _day(self, run: FlowRun) -> str:
        start = run.expected_start_time or datetime.now(UTC)
        return str(run.parameters.get("day") or start.astimezone(self._zone).date())
