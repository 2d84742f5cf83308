"""Turns a turbine's event log into outages and orders."""

import polars as pl

from windcore.settings.model import FarmSettings, Source
from windcore.sources.reading import Note
from windcore.timeseries.status import says_curtailed, says_stopped

_TEXTS = ("status", "reason", "category")
# A day's file may hold this many rows without a stop.
_QUIET_ROWS = 20


def split_status_log(
    rows: pl.DataFrame, source: Source, farm: FarmSettings | None, notes: list[Note]
) -> dict[str, pl.DataFrame]:
    """Keep the stops and the curtailments. Warnings and information are not stored."""
    of_changes = "ends_at" not in rows.columns
    if of_changes:  # each state lasts until the next, which may be in another file
        rows = rows.sort("starts_at", "line")
        rows = rows.with_columns(ends_at=pl.col("starts_at").shift(-1).over("turbine"))
    rows = rows.with_columns(pl.lit(None, pl.String).alias(n) for n in _TEXTS if n not in rows)
    listed = [text.lower() for text in source.order_statuses]
    is_order = pl.any_horizontal(
        says_curtailed(pl.col(name))
        | pl.col(name).str.to_lowercase().is_in(listed).fill_null(False)
        for name in _TEXTS
    )
    is_stop = says_stopped(pl.col("status"), farm.stop_statuses if farm else [])
    if "fault" in rows.columns:
        is_stop |= pl.col("fault").fill_null(False)
    events = rows.filter(is_order | is_stop)
    requested = pl.col("category").str.contains("(?i)requested shutdown").fill_null(False)
    for count, doubt in (
        (
            events.filter(requested, ~is_order).height,
            "stops are requested shutdowns, and were taken as outages. If the grid ordered them, "
            'set order_statuses = ["Requested Shutdown"]',
        ),
        (
            events.filter(is_order, ~is_stop).height,
            "curtailments give no limit, so all that the turbine was held back is laid to them",
        ),
        (
            rows.height if events.is_empty() and rows.height > _QUIET_ROWS else 0,
            "events hold no stop. If some are stops, list them in the farm's stop_statuses",
        ),
    ):
        if count:
            notes.append(Note("doubt", f"{count:,} {doubt}.", count=count))

    # How long a fault lasts is not known until it is over.
    stated = pl.selectors.by_name("available_at", require_all=False)
    columns = pl.selectors.by_name(
        "starts_at", "ends_at", "turbine", "line", "id", "announced_at", require_all=False
    )
    described = {
        "reason": pl.coalesce("reason", "status"),
        "available_at": pl.coalesce(stated, "ends_at", "starts_at"),
        "until_next": pl.col("ends_at").is_null() & of_changes,
    }
    return {
        "outages": events.filter(~is_order).select(columns, **described),
        "orders": events.filter(is_order).select(columns, limit_kw=0.0, **described),
    }


def first_rows(rows: pl.DataFrame) -> pl.DataFrame:
    in_order = rows.select("turbine", "starts_at", "line").sort("starts_at", "line")
    return in_order.unique("turbine", keep="first", maintain_order=True)
