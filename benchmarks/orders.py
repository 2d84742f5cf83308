"""Lays made-up curtailment orders over La Haute Borne, keeping the true loss."""

from datetime import timedelta

import numpy as np
import polars as pl

RATED_KW = 2050
_WINDY_KW = 350
_STEPS_PER_DAY = 144


def draw_orders(scada: pl.DataFrame, seed: int = 0) -> pl.DataFrame:
    """Draw at most one order a day, over windy hours in which all four turbines ran."""
    random = np.random.default_rng(seed)
    farm = scada.group_by("time").agg(
        ran=(pl.col("power_kw") > 0).sum() == 4, kw=pl.mean("power_kw")
    )
    orders = []
    for _, day in farm.sort("time").group_by(pl.col("time").dt.date(), maintain_order=True):
        steps, limit_kw = 6 * random.integers(1, 9), RATED_KW * random.choice([0, 0.2, 0.4])
        ran, power_kw = day["ran"].to_numpy(), day["kw"].to_numpy()
        starts = [
            start
            for start in range(0, _STEPS_PER_DAY - steps + 1, 6)
            if day.height == _STEPS_PER_DAY
            and ran[start : start + steps].all()
            and power_kw[start : start + steps].mean() > limit_kw + _WINDY_KW
        ]
        if starts:
            starts_at = day["time"][int(random.choice(starts))]
            orders.append((starts_at, starts_at + timedelta(minutes=10 * int(steps)), limit_kw))
    return pl.DataFrame(orders, schema=["starts_at", "ends_at", "limit_kw"], orient="row")


def obey(scada: pl.DataFrame, orders: pl.DataFrame, turbines: tuple[str, ...]) -> pl.DataFrame:
    """Return the SCADA under the orders, with `event` (the order's start) and `cut_kw`."""
    rows = scada.sort("time").join_asof(orders, left_on="time", right_on="starts_at")
    inside = (pl.col("time") < pl.col("ends_at")) & pl.col("turbine").is_in(turbines)
    cut_kw = pl.when(inside).then((pl.col("power_kw") - pl.col("limit_kw")).clip(0)).otherwise(0)
    # Pitch rises with the share that is spilt, and a stopped rotor is feathered.
    spilt_deg = (
        pl.when(pl.col("limit_kw") == 0).then(88).otherwise(20 * cut_kw / pl.col("power_kw"))
    )
    return rows.with_columns(
        event=pl.when(inside).then("starts_at"),
        cut_kw=cut_kw,
        power_kw=pl.col("power_kw") - cut_kw,
        pitch_deg=pl.col("pitch_deg") + pl.when(cut_kw > 0).then(spilt_deg).otherwise(0),
    ).drop("starts_at", "ends_at", "limit_kw")
