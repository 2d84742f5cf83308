"""Fetches from ENTSO-E the weeks of prices or load that a run needs."""

from collections import defaultdict
from contextlib import closing
from datetime import UTC, datetime

from windcore.core.calendar import DAY
from windcore.core.errors import InputError
from windcore.settings.entsoe import AREAS, GERMAN_CONTROL_AREAS, area_code
from windcore.settings.model import Source
from windcore.sources.remote.entsoe_api import Api
from windcore.sources.remote.entsoe_file import FORECAST_DUE, MARKET, keep
from windcore.sources.remote.entsoe_values import IMBALANCE, ITEMS, LOAD_FORECAST, Item
from windcore.sources.remote.entsoe_weeks import Week, Weeks
from windcore.sources.remote.request import Request
from windcore.sources.remote.watch import Watch

# After so many bad replies, an item's other weeks are left for the next fetch.
_MOST_FAULTS = 3
# A week that began this long ago should show something.
_OVERDUE = 3 * DAY
_OR_GO_WITHOUT = "To go without them, set imbalance_prices = false."


def fetch(request: Request, watch: Watch) -> list[str]:
    source, remarks = request.source, []
    terms = {item: _terms(source, item) for item in ITEMS if item.kind == source.kind}
    if not source.imbalance_prices:
        del terms[IMBALANCE]
    elif IMBALANCE in terms and not source.imbalance_area and _is_germany(source):
        del terms[IMBALANCE]
        remarks.append(
            "German imbalance prices are published by control area. Set imbalance_area to one of "
            f"{', '.join(GERMAN_CONTROL_AREAS)}. {_OR_GO_WITHOUT}"
        )
    weeks, faults = Weeks(request, terms), defaultdict[Item, list[str]](list)
    with closing(Api(source, watch)) as api:
        for week in weeks.due():
            item = week.item
            is_in_vain = weeks.has_nothing(item) and week not in weeks.recent(item)
            if is_in_vain or len(faults[item]) >= _MOST_FAULTS:
                continue
            try:
                documents = api.documents(item, terms[item]["area"], week.span_s)
                watch.alive()
                path, currency = request.folder / week.file_name, request.settings.market.currency
                values = keep(path, terms[item] | _bounds(week), documents, item, currency)
            except InputError as error:
                mend = f" {_OR_GO_WITHOUT}" if item == IMBALANCE else ""
                faults[item].append(
                    f"Its reply with the {item.words} of the week from {week.monday} is left out: "
                    f"{error}{mend}"
                )
            else:
                weeks.note(week, values)
    for item in terms:
        remarks += faults[item][:1] or _lacks(source, weeks, item)
    if LOAD_FORECAST in terms and _is_hidden_from_past_mornings(request, weeks):
        remarks.append(
            "Its load forecast is due only at 10:00 CET, after data_cutoff, so past mornings go "
            'without it. If this area\'s is out earlier, say when, as in published_at = "08:00".'
        )
    return remarks


def _is_germany(source: Source) -> bool:
    return area_code(str(source.area)) == AREAS["DE-LU"]


def _area(source: Source, item: Item) -> str:
    return str((item == IMBALANCE and source.imbalance_area) or source.area)


def _terms(source: Source, item: Item) -> dict[str, str]:
    """Return the settings whose change has every week fetched and loaded again."""
    published = {"published_at": str(source.published_at)} if source.published_at else {}
    return {"area": area_code(_area(source, item))} | published


def _bounds(week: Week) -> dict[str, str]:
    edges_s = {"start": week.span_s.start, "end": week.span_s.stop}
    return {name: datetime.fromtimestamp(at_s, UTC).isoformat() for name, at_s in edges_s.items()}


def _lacks(source: Source, weeks: Weeks, item: Item) -> list[str]:
    """A wrong area is answered like a day that is not yet published, so only age tells."""
    lacks = f"It has no {item.words} for {_area(source, item)}"
    overdue = [week for week in weeks.recent(item) if week.monday <= weeks.today - _OVERDUE]
    if overdue and all(map(weeks.is_empty, overdue)):
        mend = "Check that area is the bidding zone."
        if item == IMBALANCE:
            mend = f"Set imbalance_area to the control area. {_OR_GO_WITHOUT}"
        return [f"{lacks} since {overdue[0].monday}. {mend}"]
    if empty := [w for w in weeks.of_the_days(item) if w in overdue and weeks.is_empty(w)]:
        more = f" and {len(empty) - 1} more" if empty[1:] else ""
        return [
            f"{lacks} in the week from {empty[0].monday}{more}. Later runs ask again. "
            "If it stays so, deliver a file."
        ]
    return []


def _is_hidden_from_past_mornings(request: Request, weeks: Weeks) -> bool:
    first = min(request.days or [weeks.today])
    due = datetime.combine(first, FORECAST_DUE, MARKET.zone)
    is_late = due.timestamp() > request.settings.calendar.cutoff_s(first)
    return first < weeks.today and is_late and not request.source.published_at
