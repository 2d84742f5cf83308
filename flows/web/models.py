"""The API's answers, with their views' columns: see docs/reference/data-dictionary.md."""

from datetime import date, datetime
from typing import Annotated, Generic, TypeVar

from pydantic import BaseModel, Field, PlainSerializer, WithJsonSchema

Item = TypeVar("Item")
Instant = Annotated[
    datetime,
    PlainSerializer(datetime.isoformat, when_used="json"),
    WithJsonSchema({"type": "string", "format": "date-time"}),
]


class Page(BaseModel, Generic[Item]):
    total: int = Field(description="The number of items on all pages.")
    limit: int
    offset: int
    next: str | None = Field(description="The next page's path and query; null on the last.")
    items: list[Item]


class Forecast(BaseModel):
    farm: str
    delivery_day: date
    starts_at: Instant
    ends_at: Instant
    issued_at: Instant | None
    weather_issued_at: Instant | None
    method: str | None
    reanalysis: bool | None
    mean_kw: float | None
    p10_kw: float | None
    p50_kw: float | None
    p90_kw: float | None


class Purchase(BaseModel):
    delivery_day: date
    starts_at: Instant
    ends_at: Instant
    demand_mwh: float | None
    wind_mwh: float | None
    generation_mwh: float | None
    buy_mwh: float | None = Field(description="A sale is negative.")
    revision: int
    level: float | None
    mean_buy_mwh: float | None
    plain_buy_mwh: float | None
    contracted_mwh: float | None
    net_p10_mwh: float | None
    net_p90_mwh: float | None
    quality: str | None = Field(description="normal, fallback, climatology or unknown.")


class CurtailedEnergy(BaseModel):
    farm: str
    turbine: str | None = Field(description="Null for a farm known only by its meter.")
    day: date
    starts_at: Instant
    ends_at: Instant
    evidence: str = Field(description="order or setpoint, which can be invoiced; or detected.")
    method: str | None
    produced_mwh: float | None
    possible_mwh: float | None
    lost_mwh: float | None
    flag: str | None
    model_version: str | None
    wind_speed_ms: float | None
    deducted_mwh: float | None
    deducted_for: str | None


class CurtailmentEvent(BaseModel):
    farm: str
    starts_at: Instant
    ends_at: Instant
    evidence: str
    lost_mwh: float | None
    lost_p05_mwh: float | None
    lost_p95_mwh: float | None
    trials: int | None
    unknown_intervals: int | None
    deducted_mwh: float | None
