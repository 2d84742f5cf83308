"""The flag that tells a purchase made on fallbacks from a normal one."""

from collections.abc import Sequence

import polars as pl

from windcore.core.kinds import PORTFOLIO
from windcore.store.connection import Connection, frame
from windcore.store.freshness import fallbacks
from windcore.store.purchases import Issue
from windcore.store.results import Record


def with_quality(
    db: Connection, morning: Issue, records: Sequence[Record], *, has_failed: bool
) -> pl.DataFrame:
    """Flag each period. The morning's new `records` take the place of those that are stored."""
    day = morning.delivery_day
    renewed = {record.key[1] for record in records if record.key[0] != "purchase"}
    kept = [farm for farm in morning.farms if farm not in renewed]
    forecasts = list(morning.forecasts)
    if kept or not forecasts:
        query = "FROM store.forecasts WHERE day = ? AND list_contains(?::VARCHAR[], farm)"
        forecasts.append(frame(db, query, [day, kept]))
    winds = pl.concat(rows.select("starts_at", "method") for rows in forecasts)
    blind = winds.filter(pl.col("method").str.contains("climatology"))["starts_at"]
    keeps_demand = "demand" in morning.volumes and PORTFOLIO not in renewed
    fell_back = (
        has_failed
        or any(record.notes for record in records)
        or (bool(kept) and any(used["farm"] in kept for used in fallbacks(db, day)))
        or (keeps_demand and _demand_fell_back(db, morning))
        or (winds["method"] == "vendors").any()  # which stand in for missing weather
    )
    return morning.purchase.with_columns(
        quality=pl.when(pl.col("starts_at").is_in(blind.implode()))
        .then(pl.lit("climatology"))
        .otherwise(pl.lit("fallback" if fell_back else "normal"))
    )


def _demand_fell_back(db: Connection, morning: Issue) -> bool:
    query = "SELECT 1 FROM store.jobs WHERE name = 'demand_forecast' AND day = ? AND len(notes) > 0"
    return db.execute(query, [morning.delivery_day]).fetchone() is not None
