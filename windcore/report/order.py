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
        supply_mwh = pl.col("wind_mwh") + pl.col("generation_mwh").fill_null(0)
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
            pl.sum("generation_mwh").round(1),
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


def describe_revision(purchase: pl.DataFrame, earlier: pl.DataFrame) -> str:
    """Say how the purchase differs from an earlier revision of it."""
    both = purchase.join(earlier, on=["starts_at", "ends_at"], how="left", suffix="_before")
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
