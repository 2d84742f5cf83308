"""What a message says: as JSON for the webhook, and as plain text for Apprise."""

import html
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from windcore.core import clock
from windcore.core.problems import Problem
from windcore.core.text import printable
from windcore.operations.project import Project
from windcore.store.current_purchase import CurrentPurchase

# Chat services refuse a long message.
_MAX_LINES, _MAX_EVENTS, _MAX_LETTERS = 12, 40, 300
_INERT = str.maketrans({"`": "'", "@": "＠", "[": "(", "]": ")"})
_NO_TAGS = str.maketrans("<>", "‹›")


@dataclass(frozen=True)
class Message:
    title: str
    body: str
    as_json: dict[str, Any]


def of_problems(project: Project, problems: Sequence[Problem], secrets: Sequence[str]) -> Message:
    # The first of each kind leads, so that twenty farms' fallbacks do not crowd out stale data.
    leaders = {id(problem) for problem in {p.kind: p for p in reversed(problems)}.values()}
    events = []
    for problem in sorted(problems, key=lambda problem: id(problem) not in leaders)[:_MAX_EVENTS]:
        text = problem.message
        for secret in secrets:
            text = text.replace(secret, "***")
        events.append(problem.model_dump(mode="json") | {"message": printable(text)[:_MAX_LETTERS]})
    shown = [event["message"] for event in events[:_MAX_LINES]]
    more = len(problems) - len(shown)
    rest = [f"- and {more} more: see `windcore status`."] if more else []
    return _message(
        project,
        f"has {len(problems)} problem(s):",
        [*(f"- {_as_plain(text)}" for text in shown), *rest],
        [*(f"- {_as_code(text)}" for text in shown), *rest],
        {"problems": len(problems), "events": events},
    )


def of_purchase(project: Project, purchase: CurrentPurchase, status: str) -> Message:
    """`status` is that of the morning that issued it."""
    periods = purchase.periods
    totals = {
        "buy_mwh": _total_mwh([max(period.buy_mwh or 0, 0) for period in periods]),
        "sell_mwh": _total_mwh([max(-(period.buy_mwh or 0), 0) for period in periods]),
        "demand_mwh": _total_mwh([period.demand_mwh for period in periods]),
        "wind_mwh": _total_mwh([period.wind_mwh for period in periods]),
        "contracted_mwh": _total_mwh([period.contracted_mwh for period in periods]),
    }
    said = {name: "unknown" if mwh is None else f"{mwh:,.1f} MWh" for name, mwh in totals.items()}
    lines = [
        f"Buy {said['buy_mwh']} and sell {said['sell_mwh']}, over {len(periods)} periods.",
        f"Demand {said['demand_mwh']}, wind {said['wind_mwh']}, "
        f"contracts {said['contracted_mwh']}.",
        f"The morning run is {status}." + (" See `windcore status`." if status != "ok" else ""),
    ]
    about = {"delivery_day": str(purchase.day), "revision": purchase.revision, "status": status}
    return _message(
        project,
        f"has the purchase for {purchase.day} ready (revision {purchase.revision}):",
        lines,
        lines,
        {"problems": 0, "events": [], "purchase": about | totals},
    )


def _total_mwh(volumes_mwh: Sequence[float | None]) -> float | None:
    return None if None in volumes_mwh else round(sum(filter(None, volumes_mwh), 0.0), 3)


def _message(
    project: Project, news: str, plain: list[str], marked_up: list[str], details: dict[str, Any]
) -> Message:
    name = project.folder.resolve().name
    sent_at = clock.now().astimezone(project.settings.calendar.zone)
    as_json = {
        "text": "\n".join([f"windcore {_as_code(name)} {news}", *marked_up]),
        "project": name,
        "sent_at": sent_at.isoformat(timespec="seconds"),
    }
    title = f"windcore {_as_plain(name)} {news.removesuffix(':')}"
    return Message(title, "\n".join(plain), as_json | details)


def _inert(text: str) -> str:
    """Keep a chat service from finding markup, links or mentions in users' text."""
    return printable(text).translate(_INERT).replace("://", ": //")


def _as_code(text: str) -> str:
    return f"`{html.escape(_inert(text), quote=False)}`"


def _as_plain(text: str) -> str:
    return _inert(text).translate(_NO_TAGS)
