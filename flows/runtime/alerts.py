"""Decides what people are told: what went wrong, and that a purchase is ready. Each goes once."""

import hashlib
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING

from windcore.core import clock
from windcore.core.calendar import DAY
from windcore.core.errors import WindcoreError
from windcore.core.files import PRIVATE_FOLDER, replacing
from windcore.core.problems import Problem
from windcore.operations.project import Project
from windcore.operations.status import describe_failure, read_status
from windcore.settings.model import Settings
from windcore.store.current_purchase import current_purchase
from windcore.store.published import open_published

from .sending import wording
from .sending.channels import Channel, Letter, channels, deliver, warn
from .sending.wording import Message

if TYPE_CHECKING:
    from .outcome import Result

# Not in the warehouse: an alert goes out after publishing, when the lock has been let go.
_SENT = Path(PRIVATE_FOLDER, "alerts.sent")
_READY = "ready:"


def notify(
    project: Project,
    results: Sequence["Result"] = (),
    error: BaseException | None = None,
    *,
    is_daily: bool = True,
) -> None:
    """Report a run's failures, and the problems that have not been sent yet. It never raises.

    Fallbacks and stale sources are news only in a daily run.
    """
    try:
        if not (receivers := channels(project.settings.alerts)):
            return
        results = results or getattr(error, "results", ())  # of a run that failed in part
        failures, standing, ready = list(_failures(results, error)), [], {}
        try:
            standing = _standing(project, results if is_daily else ())
            ready = dict(_ready(project, results if is_daily else ()))
        except Exception as fault:  # the run's own failure must still go out
            failures.append(Problem(kind="failed", message=f"The status cannot be read: {fault}"))
        sent = _still_sent(project, receivers, standing)
        news = [p for p in standing if is_daily or p.id or p.kind == "set_aside"]
        # Each channel has its own marks, so that one that is down makes no other hear twice.
        due: list[tuple[Letter, set[str]]] = []
        for to in receivers:
            for mark, message in ready.items():
                if _at(to, mark) not in sent:
                    due.append(((to, message), {_at(to, mark)}))
            unsent = [p for p in news if _at(to, _mark(p)) not in sent]
            if failures or unsent:
                message = wording.of_problems(project, [*failures, *unsent], _secrets(project))
                due.append(((to, message), {_at(to, _mark(p)) for p in unsent}))
        arrivals = deliver([letter for letter, _ in due])
        for (_, marks), has_arrived in zip(due, arrivals, strict=True):
            if has_arrived:
                sent |= marks
        _write_sent(project, sent)
    except Exception as fault:
        warn(type(fault).__name__)


def _ready(project: Project, results: Sequence["Result"]) -> Iterator[tuple[str, Message]]:
    """Yield the mark and the message of a live morning's purchase, if that is whole."""
    settings = project.settings
    for result in results if settings.alerts.purchase_ready else ():
        if result.part == "morning" and result.day >= settings.calendar.today():
            with open_published(project.folder) as db:
                purchase = current_purchase(db, result.day + DAY)
            if purchase and not purchase.unknown_periods:
                mark = f"{_READY}{purchase.day}:{purchase.revision}"
                yield mark, wording.of_purchase(project, purchase, result.status)


def _still_sent(project: Project, receivers: list[Channel], standing: list[Problem]) -> set[str]:
    """Forget a problem that has gone, so that it is sent again if it comes back."""
    of_problems = {_at(to, _mark(problem)) for to in receivers for problem in standing}
    today = str(project.settings.calendar.today())
    return {
        mark
        for mark in _read_sent(project)
        if mark in of_problems or (mark.startswith(_READY) and mark.removeprefix(_READY) >= today)
    }


def _at(channel: Channel, mark: str) -> str:
    return f"{mark}@{channel.number}" if channel.number else mark


def _mark(problem: Problem) -> str:
    return hashlib.sha256(repr((problem.id, problem.identity)).encode()).hexdigest()[:20]


def _read_sent(project: Project) -> set[str]:
    path = project.folder / _SENT
    return set(path.read_text(errors="replace").split()) if path.is_file() else set()


def _write_sent(project: Project, marks: set[str]) -> None:
    if marks != _read_sent(project):
        with suppress(OSError), replacing(project.folder / _SENT, contested=True) as draft:
            draft.write_text("\n".join(sorted(marks)))


def notify_of_broken_settings(folder: Path, error: WindcoreError) -> None:
    """Report through the default variables, since the settings cannot name others."""
    bare = Project(folder, Settings.model_construct(timezone="UTC", farm=[]))
    send(bare, [Problem(kind="failed", message=f"A run failed: {error}")])


@contextmanager
def alerting_once_a_day(project: Project, what: str) -> Iterator[None]:
    """Report the failure of something frequent, but again only after a success or midnight."""
    told = project.folder / PRIVATE_FOLDER / f"{what}.failed"
    try:
        yield
    except Exception as error:
        today = str(project.settings.calendar.today()).encode()
        if not told.is_file() or told.read_bytes() != today:
            send(project, [Problem(kind="failed", message=f"A {what} failed: {_cause(error)}")])
            with suppress(OSError):
                told.write_bytes(today)
        raise
    told.unlink(missing_ok=True)


def has_address(project: Project) -> bool:
    return bool(channels(project.settings.alerts))


def send(project: Project, problems: Sequence[Problem]) -> None:
    """Send the problems to every address, as one message. A failure is only a warning."""
    if problems and has_address(project):
        message = wording.of_problems(project, problems, _secrets(project))
        deliver([(to, message) for to in channels(project.settings.alerts)])


def _cause(error: BaseException) -> str:
    return str(error) if isinstance(error, WindcoreError) else repr(error)


def _failures(results: Sequence["Result"], error: BaseException | None) -> Iterator[Problem]:
    if error is not None and not hasattr(error, "results"):
        yield Problem(kind="failed", message=f"A run failed: {_cause(error)}")
    for result in results:
        if result.status == "failed":
            message = describe_failure(result.part, result.day, list(result.notes))
            yield Problem(kind="failed", message=message, day=result.day)


def _standing(project: Project, results: Sequence["Result"]) -> list[Problem]:
    calendar, now = project.settings.calendar, clock.now()
    last_day = max((result.day for result in results), default=calendar.today())
    if last_day < calendar.today():  # an old day's data is judged by that day's clock
        now = datetime.fromtimestamp(calendar.issue_s(last_day), UTC)
    # A run reports its own failure. One that never ran is for `status --notify` to find.
    problems = read_status(project, now).problems
    return [p for p in problems if p.kind not in ("failed", "overdue", "missed_night")]


def _secrets(project: Project) -> list[str]:
    """List what an error's text might quote, but no message may hold."""
    names = {source.api_key_env for source in project.settings.source if source.api_key_env}
    values = {os.environ.get(name, "").strip() for name in names}
    values |= {channel.address for channel in channels(project.settings.alerts)}
    return sorted(values - {""}, key=len, reverse=True)
