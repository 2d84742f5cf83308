"""`windcore run`: a morning and a night, with one ingest."""

from datetime import date

from windcore.core.calendar import DAY

from . import tasks
from .ingest import FetchWarnings, load_inputs
from .morning import issue_purchase
from .nightly import account_for_yesterday, fit_for_morning, revise_earlier_days
from .runtime.outcome import Result, final_state
from .runtime.run import DAILY_FLOW, open_day
from .runtime.served_flow import flow


@flow(name="run", **DAILY_FLOW)
def run(
    project: str,
    day: date | None = None,
    keep_going: bool = False,
    fetch_warnings: FetchWarnings = None,
) -> list[Result]:
    """Do one whole day. The morning goes first: it has a deadline, and needs no night."""
    with open_day(project, day, urgent=True) as opened:
        inputs = load_inputs(opened, keep_going, fetch_warnings, for_morning=True)
        purchase = issue_purchase(opened, inputs)
        opened.warehouse.lock.drop_priority()
        accounts = account_for_yesterday(opened, inputs)
        tasks.publish(opened, wait_for=[purchase, accounts])
        fit_for_morning(opened, opened.day + DAY, accounts)
        revise_earlier_days(opened, accounts)
    return final_state(opened.results)
