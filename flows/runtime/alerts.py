"""Tells a webhook what went wrong. Its address is a secret, and is never shown or stored."""

import base64
import hashlib
import html
import json
import os
import threading
import time
import urllib.request
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote, urlsplit

from windcore import __version__
from windcore.core import clock
from windcore.core.errors import WindcoreError
from windcore.core.files import PRIVATE_FOLDER, replacing
from windcore.core.problems import Problem
from windcore.core.text import printable
from windcore.operations.progress import tell
from windcore.operations.project import Project
from windcore.operations.status import describe_failure, read_status
from windcore.settings.model import Settings

if TYPE_CHECKING:
    from .outcome import Result

# Not in the warehouse: an alert goes out after publishing, when the lock has been let go.
_SENT = Path(PRIVATE_FOLDER, "alerts.sent")
_TIMEOUT_S = 4.0
_PAUSES_S = (0.5, 2.0)
# The time-out is for each read alone, and none covers looking up the host.
_PATIENCE_S = 16.0
# Chat services refuse a long message.
_MAX_LINES, _MAX_EVENTS, _MAX_LETTERS = 12, 40, 300
_INERT = str.maketrans({"`": "'", "@": "＠", "[": "(", "]": ")"})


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
        if not webhook_is_set(project):
            return
        results = results or getattr(error, "results", ())  # of a run that failed in part
        failures, standing = list(_failures(results, error)), []
        try:
            standing = _standing(project, results if is_daily else ())
        except Exception as fault:  # the run's own failure must still go out
            failures.append(Problem(kind="failed", message=f"The status cannot be read: {fault}"))
        # What has gone is forgotten, so that it is sent again if it comes back.
        sent = _read_sent(project) & set(map(_mark, standing))
        news = [p for p in standing if _mark(p) not in sent]
        news = [p for p in news if is_daily or p.id or p.kind == "set_aside"]
        if send(project, [*failures, *news]):
            sent |= set(map(_mark, news))
        _write_sent(project, sent)
    except Exception as fault:
        _warn(type(fault).__name__)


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
    """Report through the default variable, since the settings cannot name another."""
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


def webhook_is_set(project: Project) -> bool:
    return bool(_address(project))


def send(project: Project, problems: Sequence[Problem]) -> bool:
    """Post the problems as one message, and tell whether it arrived. If not, only warn."""
    if not problems or not webhook_is_set(project):
        return False
    address, body = _address(project), json.dumps(_message(project, problems)).encode()
    failures: list[str | None] = []
    sender = threading.Thread(target=lambda: failures.append(_deliver(address, body)), daemon=True)
    sender.start()
    sender.join(_PATIENCE_S)
    if failure := failures[0] if failures else f"no reply within {_PATIENCE_S:g} s":
        _warn(f"{failure}; check {project.settings.alerts.webhook_url_env}")
    return not failure


def _address(project: Project) -> str:
    return os.environ.get(project.settings.alerts.webhook_url_env, "").strip()


def _warn(why: str) -> None:
    with suppress(OSError, ValueError):  # stderr may be closed, or on a full disk
        tell(f"Warning: the alert was not delivered ({why}).")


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


def _message(project: Project, problems: Sequence[Problem]) -> dict[str, Any]:
    name, secrets = project.folder.resolve().name, _secrets(project)
    # The first of each kind leads, so that twenty farms' fallbacks do not crowd out stale data.
    leaders = {id(problem) for problem in {p.kind: p for p in reversed(problems)}.values()}
    events = []
    for problem in sorted(problems, key=lambda problem: id(problem) not in leaders)[:_MAX_EVENTS]:
        text = problem.message
        for secret in secrets:
            text = text.replace(secret, "***")
        events.append(problem.model_dump(mode="json") | {"message": printable(text)[:_MAX_LETTERS]})
    lines = [f"windcore {_as_code(name)} has {len(problems)} problem(s):"]
    lines += [f"- {_as_code(event['message'])}" for event in events[:_MAX_LINES]]
    if len(problems) > _MAX_LINES:
        lines.append(f"- and {len(problems) - _MAX_LINES} more: see `windcore status`.")
    sent_at = clock.now().astimezone(project.settings.calendar.zone)
    return {
        "text": "\n".join(lines),
        "project": name,
        "sent_at": sent_at.isoformat(timespec="seconds"),
        "problems": len(problems),
        "events": events,
    }


def _secrets(project: Project) -> list[str]:
    """List what an error's text might quote, but no message may hold."""
    names = {source.api_key_env for source in project.settings.source if source.api_key_env}
    values = {_address(project), *(os.environ.get(name, "").strip() for name in names)}
    return sorted(values - {""}, key=len, reverse=True)


def _as_code(text: str) -> str:
    """Keep a chat service from finding markup, links or mentions in users' text."""
    inert = printable(text).translate(_INERT).replace("://", ": //")
    return f"`{html.escape(inert, quote=False)}`"


def _deliver(address: str, body: bytes) -> str | None:
    """Return why the message was not taken, in words that do not quote the address."""
    for pause_s in (0, *_PAUSES_S):
        time.sleep(pause_s)
        try:
            status = _post(address, body)
        except ValueError:
            return "the address is not a usable http or https URL"
        except Exception as error:
            failure = f"the connection failed: {type(getattr(error, 'reason', error)).__name__}"
            continue
        if 200 <= status < 300:
            return None
        failure = f"HTTP {status}"
        if status < 500 and status not in (408, 429):
            break
    return failure


def _post(address: str, body: bytes) -> int:
    parts = urlsplit(address)
    if parts.scheme not in ("http", "https") or not parts.hostname:
        raise ValueError
    login, _, host = parts.netloc.rpartition("@")
    headers = {"Content-Type": "application/json", "User-Agent": f"windcore/{__version__}"}
    if login:
        headers["Authorization"] = f"Basic {base64.b64encode(unquote(login).encode()).decode()}"
    # Not httpx, which logs each address. With these handlers alone, no redirect is followed.
    opener = urllib.request.OpenerDirector()
    opener.add_handler(urllib.request.ProxyHandler())
    opener.add_handler(urllib.request.HTTPHandler())
    opener.add_handler(urllib.request.HTTPSHandler())
    request = urllib.request.Request(parts._replace(netloc=host).geturl(), body, headers)
    with opener.open(request, timeout=_TIMEOUT_S) as response:
        return int(response.status)
