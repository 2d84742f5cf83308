"""The purchase as a trader reads it: its totals, its hours, and what a revision changed."""

from dataclasses import dataclass
from typing import Any

import polars as pl

HOURS = (pl.col("ends_at") - pl.col("starts_at")).dt.total_seconds() / 3600


@dataclass(frozen=True)
class DayOrder:
    # A producer's day reads better upright, so its amounts are sales above zero.
    is_sale: bool
    # The purchase's rows, with `order_mw`, `order_mwh` and the mean net position `net_mw`.
    periods: pl.DataFrame

    @classmethod
    def of(cls, purchase: pl.DataFrame, timezone: str) -> "DayOrder":
        needs = (pl.col("demand_mwh").ne_missing(0) | (pl.col("buy_mwh") > 0)).any()
        is_sale = purchase.height > 0 and not purchase.select(needs).item()
        sign = -1 if is_sale else 1
        supply_mwh = pl.col("wind_mwh") + pl.sum_horizontal("generation_mwh", "contracted_mwh")
        periods = purchase.with_columns(
            pl.col("starts_at", "written_at").dt.convert_time_zone(timezone),
            order_mwh=sign * pl.col("buy_mwh"),
            order_mw=sign * pl.col("buy_mwh") / HOURS,
            net_mw=sign * (pl.col("demand_mwh") - supply_mwh) / HOURS,
        )
        return cls(is_sale, periods)

    def totals(self) -> dict[str, Any]:
        """Sum the day. Energies are rounded as they are shown, so that the page's sums hold."""
        buy_mwh, size_mw = pl.col("buy_mwh"), pl.col("order_mw").abs()
        return self.periods.select(
            *(_known_sum(name).round(1) for name in ("buy_mwh", "demand_mwh", "wind_mwh")),
            # A period with no schedule has none netted off.
            pl.sum("generation_mwh", "contracted_mwh").round(1),
            unscheduled=pl.col("generation_mwh").null_count(),
            bought_mwh=buy_mwh.clip(lower_bound=0).sum(),
            sold_mwh=(-buy_mwh).clip(lower_bound=0).sum(),
            peak_mw=size_mw.max(),
            peak_at=pl.col("starts_at").filter(size_mw == size_mw.max()).first(),
            # Small lots must not be rounded away.
            mw_digits=2 + ((size_mw - size_mw.round(2)).abs() > 1e-6).any().cast(pl.Int8),
            least_level_pct=(100 * pl.min("level")).round(),
            most_level_pct=(100 * pl.max("level")).round(),
        ).row(0, named=True)

    def hours(self) -> list[dict[str, Any]]:
        """Group the periods by local hour. The zone tells an autumn's repeated hour apart."""
        hour = pl.col("starts_at").dt.strftime("%H:00 %Z").alias("hour")
        by_hour = self.periods.group_by(hour, maintain_order=True)
        return by_hour.agg("order_mw", _known_sum("order_mwh")).to_dicts()


def _known_sum(name: str) -> pl.Expr:
    return pl.when(pl.col(name).null_count() == 0).then(pl.sum(name))


def clock_labels(purchase: pl.DataFrame, timezone: str) -> list[str]:
    """Name each period's start, and the day's end. A time that comes twice gets A, then B."""
    clock = purchase["starts_at"].dt.convert_time_zone(timezone).dt.strftime("%H:%M")
    turns = zip(clock, clock.is_duplicated(), clock.is_first_distinct(), strict=True)
    return [*(text + twice * ("A" if first else "B") for text, twice, first in turns), "24:00"]


def _beside(purchase: pl.DataFrame, earlier: pl.DataFrame) -> pl.DataFrame:
    edges = ["starts_at", "ends_at"]
    return purchase.join(earlier, on=edges, how="left", suffix="_before", maintain_order="left")


def changed_spans(
    purchase: pl.DataFrame, earlier: pl.DataFrame, timezone: str
) -> list[tuple[Any, ...]]:
    """List each run of periods with the same change: from, to, and MW before, now and between."""
    labels = pl.Series(clock_labels(purchase, timezone))
    before, now = (pl.col(name) / HOURS for name in ("buy_mwh_before", "buy_mwh"))
    return (
        _beside(purchase, earlier)
        .select(start=labels[:-1], end=labels[1:], before_mw=before, now_mw=now)
        .group_by(run=pl.struct("before_mw", "now_mw").rle_id(), maintain_order=True)
        .agg(pl.first("start"), pl.last("end", "before_mw", "now_mw"))
        .filter(pl.col("before_mw").ne_missing(pl.col("now_mw")))
        .select(pl.exclude("run"), change_mw=pl.col("now_mw") - pl.col("before_mw"))
        .rows()
    )


def describe_revision(purchase: pl.DataFrame, earlier: pl.DataFrame) -> str:
    """Say how the purchase differs from another revision of it."""
    both = _beside(purchase, earlier)
    changed = both["buy_mwh"].ne_missing(both["buy_mwh_before"]).sum()
    now_mwh, before_mwh = (
        rows.select(_known_sum("buy_mwh")).item() for rows in (purchase, earlier)
    )
    text = (
        f"Revision {purchase['revision'][0]} changes {changed} of {purchase.height} periods "
        f"from revision {earlier['revision'][0]}"
    )
    if not changed or now_mwh is None or before_mwh is None:
        return f"{text}."
    change_mwh = now_mwh - before_mwh
    return f"{text}, and buys {abs(change_mwh):,.1f} MWh {'less' if change_mwh < 0 else 'more'}."
