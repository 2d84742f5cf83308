"""Benchmark G: the regret of the purchase, beside its own mean's and the plain recipe's."""

import re
import tempfile
from datetime import date
from pathlib import Path

import polars as pl
from common import (
    FARM,
    arguments,
    era5_source,
    la_haute_borne,
    query,
    unpacked,
    windcore,
    write_project,
)

from windcore.core.calendar import DAY, Calendar
from windcore.core.timeline import instants

FOLDER, YEARS, FIRST_SCORED = "france_load_prices", (2014, 2015), date(2015, 1, 1)
CALENDAR = Calendar("Europe/Paris", period_minutes=30)
MEAN_DEMAND_KW = 5000
REGRETS = {
    "plain recipe": "plain_regret_eur",
    "the product's mean": "mean_regret_eur",
    "the product": "regret_eur",
}


def half_hours() -> pl.DataFrame:
    """List the periods with their clock times, by which the load and day-ahead files go."""
    periods = CALENDAR.periods(date(YEARS[0], 1, 1), date(YEARS[-1], 12, 31))
    clock = pl.col("time").dt.convert_time_zone(CALENDAR.timezone).dt.replace_time_zone(None)
    return pl.DataFrame({"time": instants(periods.starts_s)}).with_columns(clock=clock)


def demand(data: Path) -> pl.DataFrame:
    rows = []
    for year in YEARS:
        text = unpacked(data, f"{FOLDER}/eCO2mix_RTE_Annuel-Definitif_{year}.xls.gz")
        cells = [line.split("\t") for line in text.decode("latin-1").splitlines()[1:]]
        rows += [(f"{c[2]} {c[3]}", float(c[4])) for c in cells if len(c) > 4 and c[4]]
    load = pl.DataFrame(rows, schema=["clock", "load_mw"], orient="row")
    load = load.with_columns(pl.col("clock").str.to_datetime("%Y-%m-%d %H:%M"))
    scaled_kw = MEAN_DEMAND_KW * pl.col("load_mw") / pl.mean("load_mw")
    return half_hours().join(load, on="clock").select("time", demand_kw=scaled_kw).sort("time")


def prices(data: Path) -> pl.DataFrame:
    """Build dual prices: only an error on the system's own side pays the balancing price."""
    rows = []
    for year in YEARS:
        text = (data / FOLDER / f"MMA_HTEND_{year}.xls").read_text(encoding="latin-1")
        cells = [line.split("\t") for line in text.splitlines() if re.match(r"\d\dh\d\d", line)]
        rows += [(c[1], float(c[2]), float(c[4])) for c in cells]
    # The balancing files have a row for every real half-hour, in order.
    balancing = pl.DataFrame(rows, schema=["trend", "upward", "downward"], orient="row")
    auction = pl.read_csv(unpacked(data, f"{FOLDER}/epf_FR.csv.gz"), infer_schema=False).select(
        hour=pl.col("date").str.to_datetime("%Y/%m/%d %H:%M"),
        day_ahead=pl.col("OT").cast(pl.Float64),
    )
    trend = pl.col("trend")
    return (
        half_hours()
        .hstack(balancing)
        .with_columns(hour=pl.col("clock").dt.truncate("1h"))
        .join(auction, on="hour")
        .select(
            "time",
            day_ahead_eur_mwh="day_ahead",
            shortfall_eur_mwh=pl.when(trend == "Hausse").then("upward").otherwise("day_ahead"),
            surplus_eur_mwh=pl.when(trend == "Baisse").then("downward").otherwise("day_ahead"),
        )
        .sort("time")
    )


def report(settled: pl.DataFrame) -> None:
    compared = settled.drop_nulls(list(REGRETS.values()))
    print(f"{len(compared)} of {len(settled)} periods are settled for all three")
    plain_eur = compared["plain_regret_eur"].sum()
    for name, column in REGRETS.items():
        regret_eur = compared[column].sum()
        under_pct = 100 * (1 - regret_eur / plain_eur)
        print(f"{name:20} regret {regret_eur:9.0f} EUR, {under_pct:5.1f} % under the plain recipe")
    print("target: 40 % under the plain recipe, and no worse than the product's mean")


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--days", type=int, default=365, help="score only the first days of 2015")
    options = parser.parse_args()
    if not 1 <= options.days <= 365:
        parser.error("--days must be from 1 to 365")
    data, last = options.data, FIRST_SCORED + (options.days - 1) * DAY
    head = (
        f'timezone = "{CALENDAR.timezone}"\n[market]\nperiod_minutes = {CALENDAR.period_minutes}\n'
        f"{FARM}{era5_source(data)}"
    )
    files = {"scada": la_haute_borne(data), "demand": demand(data), "prices": prices(data)}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_project(folder, head, files, "lhb")
        # A day is bought on the day before it, and settled on the day after.
        span = "--from", FIRST_SCORED - DAY, "--to", last + DAY
        figures = windcore("backfill", "-p", folder, *span)
        print("backfill: {:.0f} s, {:.2f} GB".format(*figures))
        scored = f"delivery_day BETWEEN '{FIRST_SCORED}' AND '{last}'"
        report(query(folder, f"FROM settlements WHERE {scored}"))


if __name__ == "__main__":
    main()
