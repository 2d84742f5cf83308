"""Benchmark C: curtailed energy on La Haute Borne, through `windcore backfill` over 2015."""

import tempfile
from pathlib import Path

import polars as pl
from common import TURBINES, arguments, backfill_2015, la_haute_borne, query
from orders import draw_orders, obey

WIND = pl.col("wind_speed_ms")
# The turbines under orders, and what their anemometers read during events.
CASES = {
    "plain": (TURBINES, WIND),
    "two-blank": (TURBINES[:2], pl.lit(None)),
    "all-blank": (TURBINES, pl.lit(None)),
    "reading-high": (TURBINES, 1.05 * WIND),
}


def score(name: str, rows: pl.DataFrame) -> None:
    by_event = rows.group_by("event").agg(pl.sum("lost_mwh", "true_mwh"))
    error, truth = by_event["lost_mwh"] - by_event["true_mwh"], by_event["true_mwh"].sum()
    print(
        f"  {name:12} bias {error.sum() / truth:+6.1%}  error {error.abs().sum() / truth:5.1%}"
        f"  over {by_event.height} events"
    )


def coverage(bounds: pl.DataFrame) -> str:
    inside = bounds["true_mwh"].is_between(bounds["lost_p05_mwh"], bounds["lost_p95_mwh"])
    return f"{inside.sum()} of {len(inside)} ({inside.mean():.1%})"


def run_case(data: Path, folder: Path, name: str) -> None:
    (turbines, reading), untouched = CASES[name], la_haute_borne(data)
    orders = draw_orders(untouched)
    scada = obey(untouched, orders, turbines).with_columns(
        pl.when(pl.col("event").is_null()).then(WIND).otherwise(reading)
    )
    each = orders.join(pl.DataFrame({"turbine": turbines}), how="cross")
    print(name)
    backfill_2015(data, folder, scada.select(untouched.columns), orders=each)

    truth = scada.filter(pl.col("event").dt.year() == 2015).select(
        "turbine", "event", starts_at="time", true_mwh=pl.col("cut_kw") / 6000
    )
    cells, ordered = ["turbine", "starts_at"], "WHERE evidence = 'order'"
    settled = query(folder, f"FROM curtailed_energy {ordered}")
    score("settled", truth.join(settled, on=cells, how="left"))
    by_method = query(folder, f"FROM curtailment_methods {ordered}")
    for (method,), rows in sorted(by_method.partition_by("method", as_dict=True).items()):
        score(method, truth.join(rows, on=cells, how="left"))

    events = query(folder, f"FROM curtailment_events {ordered} ORDER BY starts_at")
    by_event = truth.sort("starts_at").join_asof(events.with_row_index(), on="starts_at")
    bounds = pl.first("lost_p05_mwh", "lost_p95_mwh"), pl.sum("true_mwh")
    print(f"  events inside their interval: {coverage(by_event.group_by('index').agg(*bounds))}")
    months = query(folder, f"FROM curtailment_months {ordered}")
    by_month = truth.with_columns(month=pl.col("starts_at").dt.month_start().dt.date()).join(
        months, on="month"
    )
    print(
        f"  months inside their interval: {coverage(by_month.group_by('month').agg(*bounds))}",
        flush=True,
    )


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("--case", action="append", choices=list(CASES), help="default: all")
    given = parser.parse_args()
    for case in given.case or CASES:
        with tempfile.TemporaryDirectory() as scratch:
            run_case(given.data, Path(scratch), case)
