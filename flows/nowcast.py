"""A nowcast: the next six hours."""

from windcore.operations.project import Project

from .runtime.alerts import alerting_once_a_day, notify
from .runtime.outcome import Result, final_state
from .runtime.served_flow import flow


@flow(name="nowcast", flow_run_name="nowcast")
def nowcast(project: str, keep_going: bool = True) -> list[Result]:
    """Forecast the next six hours, and the gap to what was bought."""
    from windcore.operations.nowcast import issue_nowcast  # Numba is slow to import

    loaded = Project.load(project)
    with alerting_once_a_day(loaded, "nowcast"):
        issued = issue_nowcast(loaded, keep_going=keep_going)
    notify(loaded, is_daily=False)
    day = issued.at.astimezone(loaded.settings.calendar.zone).date()
    status = "degraded" if issued.notes else "ok"
    return final_state([Result("nowcast", day, status, tuple(issued.notes))])
