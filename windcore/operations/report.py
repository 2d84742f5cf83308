"""Makes a project's pages from the published warehouse, for the report and the dashboard."""

from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime
from pathlib import Path

from windcore.core import clock
from windcore.core.calendar import DAY
from windcore.core.errors import InputError, suggestion
from windcore.core.files import output_path, write_whole
from windcore.operations.project import Project
from windcore.operations.status import describe_purchase, due_purchase, status_from
from windcore.report.facts import Notice, Selection, Trading
from windcore.report.month_page import month_page, month_rows, read_month
from windcore.report.order import describe_revision
from windcore.report.page_rows import PageRows
from windcore.report.pages import Frame, morning_page, turbine_page
from windcore.report.words import CURRENCY_SIGNS
from windcore.settings.model import Settings
from windcore.store import freshness
from windcore.store.connection import Connection, scalar
from windcore.store.published import open_views

# More would make the dashboard slow, so it shows a fleet's curves a farm at a time.
_MAX_CURVES_SERVED = 12
# Points of each state, shared among a page's turbines, and the fewest and most that one gets.
_POINTS_ON_A_PAGE, _MIN_POINTS, _MAX_POINTS = 3000, 100, 2500
# Each kind of trouble gets its own few lines, so that many of one cannot hide another.
_SHOWN_OF_A_KIND = 3


def report_path(folder: Path, delivery_day: date) -> Path:
    return folder / "out" / f"report_{delivery_day}.html"


def write_report(project: Project, day: date | None = None, out: Path | None = None) -> Path:
    """Write the report of a morning: by default the latest, beside its purchase."""
    chosen, text = page(project, day)
    path = report_path(project.folder, chosen.delivery_day)
    if out is not None:
        path = output_path(out, path.name)
    write_whole(path, text, contested=True)
    return path


def page(
    project: Project,
    day: date | None,
    farm: str | None = None,
    turbine: str | None = None,
    *,
    is_served: bool = False,
) -> tuple[Selection, str]:
    settings, calendar = project.settings, project.settings.calendar
    farms = {f.id: [t.id for t in f.turbine] for f in settings.farm}
    _check_choice(project, farms, farm, turbine)
    with open_views(project.folder) as db:
        latest = freshness.last_delivery_day(db, calendar.today() + DAY)
        chosen = Selection(day or (latest - DAY if latest else calendar.today()), farm, turbine)
        rows, now = PageRows(db, calendar, chosen), clock.now().astimezone(calendar.zone)
        name = project.folder.resolve().name
        currency = CURRENCY_SIGNS.get(settings.market.currency, settings.market.currency)
        if turbine is not None:
            frame = Frame(name, calendar, farms, chosen, (), now, is_served, currency)
            return chosen, turbine_page(frame, rows.assets(_MAX_POINTS), rows.history())

        count = sum(len(turbines) for id_, turbines in farms.items() if farm in (None, id_))
        with_curves = not is_served or count <= _MAX_CURVES_SERVED or len(farms) == 1 or bool(farm)
        points = min(max(_POINTS_ON_A_PAGE // max(count, 1), _MIN_POINTS), _MAX_POINTS)
        trading = rows.trading()
        notices = list(_notices(db, settings, chosen, trading, is_latest=day is None))
        frame = Frame(name, calendar, farms, chosen, notices, now, is_served, currency)
        is_fleet = farm is None and len(farms) > 1
        # The dashboard draws a farm's band on that farm's page.
        bands = rows.bands(_MIN_POINTS * (not is_served) if is_fleet else _MAX_POINTS)
        months = month_rows(db, "farm_months", chosen.yesterday.replace(day=1), farm)
        assets = rows.assets(points * with_curves)
        return chosen, morning_page(frame, trading, assets, bands, months, with_curves)


def write_month_report(project: Project, month: date, out: Path | None = None) -> Path:
    path = project.folder / "out" / f"month_{month:%Y-%m}.html"
    if out is not None:
        path = output_path(out, path.name)
    write_whole(path, page_of_month(project, month), contested=True)
    return path


def page_of_month(
    project: Project, month: date | None, farm: str | None = None, *, is_served: bool = False
) -> str:
    """Make the asset manager's page of a month: by default the latest that has been worked."""
    calendar = project.settings.calendar
    project.check_farms([farm] if farm else [])
    with open_views(project.folder) as db:
        day = month or scalar(db, "SELECT max(month) FROM month_coverage") or calendar.today()
        rows = read_month(db, day.replace(day=1), farm)
    farms, now = [f.id for f in project.settings.farm], clock.now().astimezone(calendar.zone)
    return month_page(rows, project.folder.resolve().name, farms, farm, now, is_served=is_served)


def _check_choice(
    project: Project, farms: dict[str, list[str]], farm: str | None, turbine: str | None
) -> None:
    project.check_farms([farm] if farm else [])
    if turbine is None:
        return
    if farm is None:
        raise InputError("A turbine needs its farm. Choose the farm first.")
    if turbine not in farms[farm]:
        hint = suggestion(turbine, farms[farm]) if farms[farm] else ""
        raise InputError(f"Farm {farm!r} has no turbine {turbine!r}. {hint}")


def _notices(
    db: Connection, settings: Settings, chosen: Selection, trading: Trading, is_latest: bool
) -> Iterator[Notice]:
    """Say what a trader should know before sending the order. A past day keeps its own clock."""
    calendar, purchase = settings.calendar, trading.purchase
    now = clock.now().astimezone(calendar.zone)
    issued_at = datetime.fromtimestamp(calendar.issue_s(chosen.day), UTC)
    if purchase.is_empty() and chosen.day > calendar.today():
        yield Notice("warning", f"The morning of {chosen.day} has not come yet.")
        return
    if purchase.is_empty():
        command = f"windcore run --day {chosen.day}"
        yield Notice("alarm", f"There is no purchase for this day. `{command}` issues it.")
    elif unknown := purchase["buy_mwh"].null_count():
        yield Notice("alarm", f"{unknown} of the {purchase.height} periods have no purchase.")
    if trading.earlier.height:
        change = describe_revision(purchase, trading.earlier)
        if purchase["went_out"][0]:
            yield Notice("note", change)
        else:
            why = "It came after the issue time"
            if trading.revisions["submitted_at"].count():
                why = "It is not marked as submitted"
            yield Notice(
                "warning", f"{change} {why}, so settlement keeps to the one that went out."
            )
    if is_latest and chosen.day < calendar.today():
        due = due_purchase(db, settings, now)
        if due.overdue:
            yield Notice("alarm", f"This is an old purchase. {describe_purchase(due)}")
        else:
            yield Notice("note", "This is today's purchase. Tomorrow's has not been issued yet.")
    status = status_from(db, settings, now if chosen.day >= calendar.today() else issued_at)
    troubles: dict[str, list[str]] = {"failed": [], "fallback": _fallbacks(db, chosen.delivery_day)}
    for problem in status.problems:
        if problem.id or problem.kind not in ("overdue", "fallback"):
            troubles.setdefault(problem.kind, []).append(problem.message)
    for texts in troubles.values():
        yield from _warnings(texts)
    if trading.forecast["reanalysis"].any():
        yield Notice(
            "note", "The weather is reanalysis, which knows what happened. Real forecasts do worse."
        )


def _fallbacks(db: Connection, delivery_day: date) -> list[str]:
    """Give farms that fell back in the same way one line."""
    farms: dict[str, list[str]] = {}
    for used in freshness.fallbacks(db, delivery_day):
        farms.setdefault(used["note"], []).append(used["farm"] or "portfolio")
    return [f"Fallback, {', '.join(names)}: {note}." for note, names in farms.items()]


def _warnings(texts: Sequence[str]) -> Iterator[Notice]:
    for n, text in enumerate(texts[:_SHOWN_OF_A_KIND], start=1):
        yield Notice("warning", text, texts[n:] if n == _SHOWN_OF_A_KIND else ())
