"""What a page is made from."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal

import polars as pl

from windcore.core.calendar import DAY

# How many days back each part of a page looks.
RECENT_DAYS, TURBINE_DAYS, ACCOUNT_DAYS, MU_DAYS = 7, 14, 30, 90


@dataclass(frozen=True)
class Selection:
    """A morning, and all farms, one farm or one turbine."""

    day: date
    farm: str | None = None
    turbine: str | None = None

    @property
    def delivery_day(self) -> date:
        return self.day + DAY

    @property
    def yesterday(self) -> date:
        return self.day - DAY

    def days_back(self, days: int) -> date:
        return self.day - timedelta(days=days)


@dataclass(frozen=True)
class Notice:
    level: Literal["alarm", "warning", "note"]
    text: str
    # Others of its kind, which are folded away.
    more: Sequence[str] = ()


@dataclass(frozen=True)
class Trading:
    purchase: pl.DataFrame
    # The revision that went out, or if this one did, the one that it changed or followed.
    earlier: pl.DataFrame
    # One row for each of the day's revisions.
    revisions: pl.DataFrame
    # By period, summed over the farms chosen.
    forecast: pl.DataFrame
    adjustments: pl.DataFrame
    # The outages and orders behind the forecast.
    applied: pl.DataFrame
    recent: pl.DataFrame
    farms: pl.DataFrame
    mu: pl.DataFrame
    scores: pl.DataFrame
    money: pl.DataFrame
    events: pl.DataFrame


@dataclass(frozen=True)
class Assets:
    turbines: pl.DataFrame
    losses: pl.DataFrame
    points: pl.DataFrame
    gp_curves: pl.DataFrame


@dataclass(frozen=True)
class Bands:
    """Each farm's band, and a sample of its intervals as a row of lists for each state."""

    curves: pl.DataFrame
    points: pl.DataFrame


@dataclass(frozen=True)
class Month:
    """A month's rows of `farm_months`, `energy_waterfall` and `turbine_months`."""

    first_day: date
    farms: pl.DataFrame
    steps: pl.DataFrame
    turbines: pl.DataFrame


@dataclass(frozen=True)
class TurbineDays:
    """One turbine's recent days."""

    intervals: pl.DataFrame
    # By day and cause.
    losses: pl.DataFrame
    # The last night's row of `power_models` for the Cp surface, if any.
    cp_fit: pl.DataFrame
    # The intervals of free running, with their λ, pitch and Cp.
    cp_points: pl.DataFrame
