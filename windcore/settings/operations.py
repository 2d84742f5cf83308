"""The settings for running unattended, and for nowcasts. None of them changes a day's results."""

import re
from datetime import time
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from windcore.settings.section import Section
from windcore.settings.values import ClockTime, KindName, Positive, VariableName


def _scheduler_address(address: str) -> str:
    if not re.fullmatch(r"(tcp|tls)://[^/@\s]+:\d+", address):
        raise ValueError('it is not a Dask scheduler\'s address. Write it like "tcp://dask:8786".')
    return address


class Schedule(Section):
    # Later than any zone's clock change. The morning runs at the market's data cutoff.
    nightly_time: ClockTime = time(4, 30)
    catch_up_days: Annotated[int, Field(ge=0, le=366)] = 14


class Alerts(Section):
    # An address is itself a secret, so it comes from the environment.
    webhook_url_env: VariableName = "WINDCORE_WEBHOOK_URL"
    apprise_urls_env: VariableName = "WINDCORE_APPRISE_URLS"
    purchase_ready: bool = False
    # By kind of source, in place of that kind's default.
    stale_after_hours: dict[KindName, Positive] = Field(default_factory=dict)


class Nowcast(Section):
    # Without it, `serve` issues none.
    every_minutes: Literal[5, 10, 15, 20, 30, 60] | None = None
    history_days: Annotated[int, Field(ge=1, le=366)] = 60
    smoother: Literal["best", "moving_average", "simple", "adaptive", "double", "holt"] = "best"
    # Those that are not given are fitted.
    alpha: Annotated[float, Field(gt=0, le=1)] | None = None
    beta: Annotated[float, Field(gt=0, le=1)] | None = None
    window: Annotated[int, Field(ge=1, le=1000)] | None = None


DaysKept = Annotated[int, Field(ge=1, le=36500)]


class Retention(Section):
    # Without a key, nothing of its kind is deleted.
    reports_days: DaysKept | None = None
    logs_days: DaysKept | None = None
    prefect_days: DaysKept | None = None


class Compute(Section):
    dask_address: Annotated[str, AfterValidator(_scheduler_address)] | None = None
