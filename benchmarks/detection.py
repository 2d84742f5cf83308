"""Benchmark D: find curtailment on La Haute Borne in 2015 with the orders withheld."""

import tempfile
from pathlib import Path

import polars as pl
from common import TURBINES, arguments, backfill_2015, la_haute_borne, query
from orders import draw_orders, obey


def states(data: Path, scada: pl.DataFrame, folder: Path) -> pl.DataFrame:
    backfill_2015(data, folder, scada)
    return query(folder, "SELECT turbine, starts_at AS time, state FROM operating_states")


def main(data: Path, scratch: Path) -> None:
    untouched = la_haute_borne(data)
    orders = draw_orders(untouched).filter(pl.col("starts_at").dt.year() == 2015)
    curtailed = obey(untouched, orders, TURBINES)
    before = states(data, untouched, scratch / "untouched").rename({"state": "before"})
    after = states(data, curtailed.select(untouched.columns), scratch / "curtailed")
    rows = curtailed.join(before, on=["turbine", "time"]).join(after, on=["turbine", "time"])
    is_curtailed = pl.col("state") == "curtailed"
    at_zero = (pl.col("state") == "stopped") & (pl.col("power_kw") == 0)
    found = rows.filter(pl.col("cut_kw") > 100).select(is_curtailed | at_zero).to_series()
    quiet = rows.filter(pl.col("event").is_null(), pl.col("before") == "normal")
    false = quiet.select(is_curtailed).to_series()
    print(f"{orders.height} events")
    print(
        f"flagged: {found.mean():.2%} of {len(found):,} intervals that lost over 100 kW "
        "(target 90 %)"
    )
    print(
        f"false: {false.sum()} ({false.mean():.3%}) of {len(false):,} normal ones (target "
        "under 0.5 %)"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(arguments(__doc__).parse_args().data, Path(folder))
