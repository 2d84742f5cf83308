"""Where messages go. An address is a secret, and is never shown or stored."""

import json
import os
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from windcore.operations.progress import tell
from windcore.settings.operations import Alerts

from . import webhook
from .wording import Message

# For all messages together. A socket's time-out is for each read alone, and none covers DNS.
_PATIENCE_S = 16.0


@dataclass(frozen=True)
class Channel:
    variable: str
    address: str = field(repr=False)
    # Its place among Apprise's addresses, from 1. The webhook has none.
    number: int | None = None

    def __str__(self) -> str:
        return f"address {self.number} in {self.variable}" if self.number else self.variable


Letter = tuple[Channel, Message]


def channels(alerts: Alerts) -> list[Channel]:
    hook = os.environ.get(alerts.webhook_url_env, "").strip()
    services = os.environ.get(alerts.apprise_urls_env, "").split()
    return [
        *([Channel(alerts.webhook_url_env, hook)] if hook else []),
        *(Channel(alerts.apprise_urls_env, url, n) for n, url in enumerate(services, start=1)),
    ]


def deliver(letters: Sequence[Letter]) -> list[bool]:
    """Send all at once, and tell of each whether it arrived. If not, only warn."""
    give_up_at_s = time.monotonic() + _PATIENCE_S
    failures: dict[int, str | None] = {}

    def post(place: int) -> None:
        channel, message = letters[place]
        failures[place] = webhook.deliver(channel.address, json.dumps(message.as_json).encode())

    posts, for_apprise = [], {}
    for place, letter in enumerate(letters):
        if letter[0].number:
            for_apprise[place] = letter
        else:
            posts.append(threading.Thread(target=post, args=(place,), daemon=True))
            posts[-1].start()
    if for_apprise:
        failures.update(zip(for_apprise, _through_apprise([*for_apprise.values()]), strict=True))
    for thread in posts:
        thread.join(max(0, give_up_at_s - time.monotonic()))
    arrived = []
    for place, (channel, _) in enumerate(letters):
        if failure := failures.get(place, _no_reply()):
            warn(f"{failure}; check {channel}")
        arrived.append(not failure)
    return arrived


def warn(why: str) -> None:
    with suppress(OSError, ValueError):  # stderr may be closed, or on a full disk
        tell(f"Warning: the alert was not delivered ({why}).")


def _no_reply() -> str:
    return f"no reply within {_PATIENCE_S:g} s"


def _through_apprise(letters: Sequence[Letter]) -> list[str]:
    """Return why each was not taken, or "". Addresses go by stdin: anyone can list arguments."""
    command = [sys.executable, "-P", str(Path(__file__).with_name("apprise_process.py"))]
    given = json.dumps([(to.address, message.title, message.body) for to, message in letters])
    output, otherwise = b"", "Apprise failed"
    try:
        output = subprocess.run(
            command, input=given.encode(), capture_output=True, timeout=_PATIENCE_S
        ).stdout
    except subprocess.TimeoutExpired as late:
        output, otherwise = late.stdout or b"", _no_reply()
    except OSError:
        otherwise = "Apprise could not be started"
    ended = dict(line.partition(" ")[::2] for line in output.decode(errors="replace").splitlines())
    return [ended.get(str(number), otherwise) for number in range(len(letters))]
