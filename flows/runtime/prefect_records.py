"""A project's own runs, on a Prefect server that may hold anybody's."""

import hashlib
import re
import secrets
import time
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from uuid import UUID

import httpx
from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.client.schemas.filters import (
    ArtifactFilter,
    DeploymentFilter,
    FlowRunFilter,
    LogFilter,
)
from prefect.client.schemas.objects import TERMINAL_STATES
from prefect.client.schemas.sorting import FlowRunSort
from prefect.exceptions import ObjectNotFound
from prefect.runtime import flow_run

from windcore.core.errors import WindcoreError
from windcore.core.files import PRIVATE_FOLDER, replacing

_BUDGET_S, _LOGS_WAIT_S = 30, 5
_PAGE = 50


def deployment_name(folder: Path) -> str:
    """Name a project apart from its copies, and from others at the same path on other machines."""
    token = folder / PRIVATE_FOLDER / "serve.id"
    if not token.exists():
        with replacing(token) as draft:
            draft.write_text(secrets.token_hex(8))
    mark = hashlib.sha256(token.read_bytes() + bytes(folder)).hexdigest()[:8]
    return re.sub(r"[^\w-]+", "-", f"{folder.name}-{mark}")


def _tag(folder: Path) -> str:
    """A run's folder does not tell whose it is: it may be ".", or on another machine."""
    return f"windcore:{deployment_name(folder.resolve())}"


def tag_run() -> None:
    """Mark the flow run under way as its project's. It never raises."""
    with suppress(Exception), get_client(sync_client=True) as client:
        tags = {*flow_run.get_tags(), _tag(Path(flow_run.get_parameters()["project"]))}
        client.update_flow_run(UUID(flow_run.get_id()), tags=sorted(tags))


def drop_old_runs(folder: Path, before: datetime) -> None:
    """Delete its runs that ended before then, the oldest first, for as long as there is time.

    Events cannot be deleted by run. Every server drops them by itself, after 7 days.
    """
    deadline_s = time.monotonic() + _BUDGET_S
    try:
        with get_client(sync_client=True) as client:
            while time.monotonic() < deadline_s and (ids := _ended(client, folder, before)):
                _delete(client, ids, deadline_s)
    except httpx.HTTPError as error:  # its own text quotes the address, with any password
        code = error.response.status_code if isinstance(error, httpx.HTTPStatusError) else None
        what = f"HTTP {code}" if code else type(error).__name__
        raise WindcoreError(f"the server does not answer properly ({what})") from None


def _ended(client: SyncPrefectClient, folder: Path, before: datetime) -> list[UUID]:
    old = {
        "state": {"type": {"any_": list(TERMINAL_STATES)}},
        "expected_start_time": {"before_": before},
    }
    tagged = client.read_flow_runs(
        flow_run_filter=FlowRunFilter.model_validate(old | {"tags": {"all_": [_tag(folder)]}}),
        sort=FlowRunSort.EXPECTED_START_TIME_ASC,
        limit=_PAGE,
    )
    # A run of `serve` that crashed or was cancelled has no tag.
    of_serve = {"name": {"any_": [deployment_name(folder.resolve())]}}
    served = client.read_flow_runs(
        flow_run_filter=FlowRunFilter.model_validate(old),
        deployment_filter=DeploymentFilter.model_validate(of_serve),
        sort=FlowRunSort.EXPECTED_START_TIME_ASC,
        limit=_PAGE,
    )
    ended = (run.id for run in tagged + served if run.state and run.state.timestamp < before)
    return list(dict.fromkeys(ended))


def _delete(client: SyncPrefectClient, ids: list[UUID], deadline_s: float) -> None:
    """Task runs go with their run, and its logs soon after. Artifacts would stay."""
    deleted = []
    for run_id in ids:
        of_run = ArtifactFilter.model_validate({"flow_run_id": {"any_": [run_id]}})
        with suppress(ObjectNotFound):  # another run was quicker
            for artifact in client.read_artifacts(artifact_filter=of_run):
                client.delete_artifact(artifact.id)
            client.delete_flow_run(run_id)
        deleted.append(run_id)
        if time.monotonic() > deadline_s:
            break
    # A temporary server stops with this process, and would forget the logs that it has to delete.
    theirs = LogFilter.model_validate({"flow_run_id": {"any_": deleted}})
    give_up_at_s = time.monotonic() + _LOGS_WAIT_S
    while client.read_logs(theirs, limit=1) and time.monotonic() < give_up_at_s:
        time.sleep(0.1)
