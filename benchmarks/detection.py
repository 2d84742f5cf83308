"""Benchmark D: find curtailment on La Haute Borne in 2015 with the orders withheld."""

from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
from common import (
    TURBINES,
    arguments,
    farm_data_of,
    la_haute_borne,
    la_haute_borne_farm,
    la_haute_borne_rows,
)
from orders import draw_orders, obey

from windcore.core.calendar import DAY
from windcore.core.timeline import instants
from windcore.filtering.classify import classify, fit_reference_curves
from windcore.filtering.labels import State, names
from windcore.steps.plan import FIT_WINDOW


def states(data: Path, scada: pl.DataFrame) -> pl.DataFrame:
    """Label each month by the fit on the year before it, as the nightly flow does."""
    farm, months = la_haute_borne_farm(), []
    rows = la_haute_borne_rows(data, scada, farm)
    for month in range(1, 13):
        first, last = date(2015, month, 1), date(2015 + month // 12, month % 12 + 1, 1) - DAY
        reference_curves = fit_reference_curves(
            farm_data_of(farm, rows, first - FIT_WINDOW, first - DAY)
        )
        farm_data = farm_data_of(farm, rows, first, last)
        labels = {
            "time": instants(np.repeat(farm_data.grid.starts_s, len(TURBINES))),
            "turbine": TURBINES * len(farm_data.grid),
            "state": names(State, classify(farm_data, reference_curves).state.ravel()),
        }
        months.append(pl.DataFrame(labels))
    return pl.concat(months)


def main(data: Path) -> None:
    untouched = la_haute_borne(data)
    orders = draw_orders(untouched)
    curtailed = obey(untouched, orders, TURBINES)
    before = states(data, untouched).rename({"state": "before"})
    after = states(data, curtailed.select(untouched.columns))
    rows = curtailed.join(before, on=["turbine", "time"]).join(after, on=["turbine", "time"])
    is_curtailed = pl.col("state") == "curtailed"
    at_zero = (pl.col("state") == "stopped") & (pl.col("power_kw") == 0)
    found = rows.filter(pl.col("cut_kw") > 100).select(is_curtailed | at_zero).to_series()
    quiet = rows.filter(pl.col("event").is_null(), pl.col("before") == "normal")
    false = quiet.select(is_curtailed).to_series()
    print(f"{rows['event'].drop_nulls().n_unique()} events")
    print(
        f"flagged: {found.mean():.2%} of {len(found):,} intervals that lost over 100 kW "
        "(target 90 %)"
    )
    print(
        f"false: {false.sum()} ({false.mean():.3%}) of {len(false):,} normal ones (target "
        "under 0.5 %)"
    )


if __name__ == "__main__":
    main(arguments(__doc__).parse_args().data)
