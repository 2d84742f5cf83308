"""A day's current purchase, as exports and messages give it."""

from dataclasses import dataclass
from datetime import UTC, date, datetime

from windcore.store.connection import Connection, records, scalar


@dataclass(frozen=True)
class Period:
    # In UTC, where differences hold across a clock change.
    starts_at: datetime
    ends_at: datetime
    buy_mwh: float | None
    contracted_mwh: float
    demand_mwh: float | None
    wind_mwh: float | None

    @property
    def hours(self) -> float:
        return (self.ends_at - self.starts_at).total_seconds() / 3600


@dataclass(frozen=True)
class CurrentPurchase:
    day: date
    revision: int
    written_at: datetime
    periods: list[Period]

    @property
    def unknown_periods(self) -> int:
        return sum(period.buy_mwh is None for period in self.periods)


def current_purchase(db: Connection, day: date) -> CurrentPurchase | None:
    rows = records(db, "FROM purchases WHERE delivery_day = ? ORDER BY starts_at", day)
    if not rows:
        return None
    revision = rows[0]["revision"]
    query = "SELECT written_at FROM store.purchase_revisions WHERE day = ? AND revision = ?"
    periods = [
        Period(
            row["starts_at"].astimezone(UTC),
            row["ends_at"].astimezone(UTC),
            row["buy_mwh"],
            row["contracted_mwh"] or 0.0,
            row["demand_mwh"],
            row["wind_mwh"],
        )
        for row in rows
    ]
    return CurrentPurchase(day, revision, scalar(db, query, day, revision).astimezone(UTC), periods)
