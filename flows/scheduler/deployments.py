"""A project's deployments on the Prefect server."""

from datetime import time

from prefect.client.schemas.schedules import CronSchedule
from prefect.deployments.runner import RunnerDeployment
from prefect.types.entrypoint import EntrypointType

from windcore import __version__
from windcore.operations.project import Project
from windcore.settings.model import Settings

from .. import pipeline
from ..runtime.prefect_records import deployment_name

_NOWCAST_DELAY_MINUTES = 2
FLOWS = ("morning", "nowcast", "backfill", "nightly")  # the most urgent first


def daily_times(settings: Settings) -> dict[str, time]:
    return {"morning": settings.calendar.data_cutoff, "nightly": settings.schedule.nightly_time}


def daily(at: time, timezone: str) -> CronSchedule:
    """Cron moves a time that the clocks skip to an hour later. An RRule would fire it early."""
    seconds = f" {at.second}" if at.second else ""
    return CronSchedule(cron=f"{at.minute} {at.hour} * * *{seconds}", timezone=timezone)


def schedules(settings: Settings) -> dict[str, CronSchedule]:
    timed = {kind: daily(at, settings.timezone) for kind, at in daily_times(settings).items()}
    if every := settings.nowcast.every_minutes:
        # Just after the mark, so that the interval which ended on it has been delivered. In UTC,
        # which repeats no hour.
        minutes = ",".join(str(minute) for minute in range(_NOWCAST_DELAY_MINUTES, 60, every))
        timed["nowcast"] = CronSchedule(cron=f"{minutes} * * * *", timezone="UTC")
    return timed


def deployment(project: Project, kind: str) -> RunnerDeployment:
    schedule = schedules(project.settings).get(kind)
    described = RunnerDeployment.from_flow(
        getattr(pipeline, kind),
        deployment_name(project.folder),
        schedules=[schedule] if schedule else [],
        parameters={"project": str(project.folder), "keep_going": True},
        version=__version__,
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    described.entrypoint = f"{pipeline.__name__}.{kind}"  # wherever the flow is defined
    return described
