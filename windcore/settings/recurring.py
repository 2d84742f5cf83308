"""A limit that the operator keeps at the same hours of every day, as for noise or bats."""

from typing import Annotated

from pydantic import Field

from windcore.core.causes import OwnCause
from windcore.settings.section import Section
from windcore.settings.values import ClockTime, Name, Positive


class RecurringLimit(Section):
    # Local times. An end that is not after the start lies on the next day.
    starts: ClockTime
    ends: ClockTime
    # For each of `turbines`, or with none listed for the whole farm.
    limit_kw: Annotated[float, Field(ge=0)]
    turbines: list[Name] = Field(default=[])
    cause: OwnCause = "operator"
    # Of the day on which it starts. With none listed, it holds all year.
    months: list[Annotated[int, Field(ge=1, le=12)]] = Field(default=[])
    below_wind_ms: Positive | None = None
