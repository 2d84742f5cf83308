"""Benchmark F: French load and a substation's, forecast the day before with reanalysis weather."""

import tempfile
import time
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
from common import FARM, arguments, era5_source, peak_gb, unpacked, windcore, write_project

from windcore.core.arrays import PlainData
from windcore.core.calendar import days_between
from windcore.core.timeline import instants
from windcore.forecast.distribution import P10, P90, Distribution
from windcore.settings.farm import build_farms
from windcore.settings.load import load_settings
from windcore.steps.demand import plan_demand
from windcore.steps.job import Job, StepInputs
from windcore.store.connection import connect
from windcore.store.digests import load_index
from windcore.store.input_index import JobKey
from windcore.store.reader import Inputs

ZONE = "Europe/Paris"


def french_load(data: Path) -> pl.DataFrame:
    """Return half-hourly load and RTE's day-ahead forecast. Stamps are read as starts."""
    rows = []
    for year in (2014, 2015):
        name = f"france_load_prices/eCO2mix_RTE_Annuel-Definitif_{year}.xls.gz"
        lines = unpacked(data, name).decode("latin-1").splitlines()[1:]
        cells = [line.split("\t") for line in lines]
        rows += [(f"{c[2]} {c[3]}", c[4], c[5]) for c in cells if len(c) > 5 and c[4]]
    local = pl.col("time").str.to_datetime("%Y-%m-%d %H:%M")
    return (
        pl.DataFrame(rows, schema=["time", "demand_kw", "rte_kw"], orient="row")
        .with_columns(
            local.dt.replace_time_zone(
                ZONE, ambiguous="earliest", non_existent="null"
            ).dt.convert_time_zone("UTC"),
            pl.col("demand_kw", "rte_kw").cast(pl.Float64) * 1000,
        )
        .drop_nulls("time")
    )


def write_france(data: Path, folder: Path) -> pl.DataFrame:
    load = french_load(data)
    head = f'timezone = "{ZONE}"\n{FARM}{era5_source(data)}'
    write_project(folder, head, {"demand": load.drop("rte_kw")}, "lhb")
    return load


def write_substation(data: Path, folder: Path) -> pl.DataFrame:
    """The weather is the mean of the six points. It has no wind, which demand does not use."""
    stamp = pl.col("datetime").str.to_datetime(time_zone="UTC")
    load = pl.read_csv(unpacked(data, "wpd_substation/demand_train_set4.csv.gz")).select(
        time=stamp, demand_kw=1000 * pl.col("demand_MW")
    )
    weather = pl.read_csv(unpacked(data, "wpd_substation/weather.csv.gz")).select(
        time=stamp,
        height_m=2.0,
        wind_speed_ms=5.0,
        temperature_c=pl.mean_horizontal("^temp_.*$"),
        irradiance_w_m2=pl.mean_horizontal("^solar_.*$"),
    )
    head = 'timezone = "Europe/London"\n[[farm]]\nid = "devon"\ncapacity_kw = 1000\n'
    head += '[[source]]\nkind = "weather"\nfarm = "devon"\npath = "w.parquet"\nreanalysis = true\n'
    write_project(folder, head, {"demand": load}, "devon")
    weather.write_parquet(folder / "w.parquet")
    return load


# Each writes a project and returns its demand. Then come the first and last scored days.
CASES = {
    "france_load_prices": (write_france, date(2015, 1, 1), date(2015, 12, 31)),
    "wpd_substation": (write_substation, date(2019, 2, 1), date(2020, 1, 31)),
}


def forecast_days(folder: Path, first: date, last: date) -> pl.DataFrame:
    """Carry out the shipped jobs against the project's warehouse."""
    settings = load_settings(folder)
    farms, frames = build_farms(settings), []
    fits: dict[JobKey, PlainData | None] = {}
    times_s: dict[str, list[float]] = {}
    with connect(folder / "warehouse.duckdb", read_only=True) as db:
        index = load_index(db)
        inputs = Inputs.of(db, settings.calendar, index)

        def carry_out(job: Job, **data: PlainData) -> PlainData | None:
            rows = {name: inputs.read(window) for name, window in job.reads.items()}
            started_s = time.thread_time()
            outcome = job.compute(StepInputs(rows, data))
            times_s.setdefault(job.name, []).append(time.thread_time() - started_s)
            return outcome.data

        for day in days_between(first, last):
            job = plan_demand(settings, farms, index, "", day)
            fit = job.uses["demand_model"]
            model = fits[fit.key] = fits.get(fit.key) or carry_out(fit)
            assert model is not None
            forecast = carry_out(job, demand_model=model)
            assert isinstance(forecast, Distribution)
            columns = {
                "time": instants(settings.calendar.periods(day).starts_s),
                "mean_kw": forecast.mean_kw,
                "plain_kw": forecast.plain_kw,
                "p10_kw": forecast.quantiles_kw[:, P10],
                "p90_kw": forecast.quantiles_kw[:, P90],
            }
            frames.append(pl.DataFrame(columns))
    for name, each_s in times_s.items():
        print(f"{name}: median {1000 * np.median(each_s):.0f} ms of processor time")
    return pl.concat(frames)


def report(forecasts: pl.DataFrame, load: pl.DataFrame) -> None:
    halves = forecasts.group_by(pl.col("time").dt.truncate("30m")).mean()
    scored, actual = halves.join(load, on="time"), pl.col("demand_kw")
    print(f"{len(scored)} half-hours")
    for label, column in (
        ("same time last week", "plain_kw"),
        ("RTE's own forecast", "rte_kw"),
        ("windcore", "mean_kw"),
    ):
        if column in scored.columns:
            mape_pct = scored.select(100 * (pl.col(column) / actual - 1).abs().mean()).item()
            print(f"{label}: MAPE {mape_pct:.2f} %")
    inside_pct = scored.select(100 * actual.is_between("p10_kw", "p90_kw").mean()).item()
    print(f"inside the 10 to 90 % band: {inside_pct:.1f} %")


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--only", choices=CASES, help="score one data set")
    parser.add_argument("--first", type=date.fromisoformat, help="another first day to score")
    parser.add_argument("--last", type=date.fromisoformat, help="another last day")
    options = parser.parse_args()
    if (options.first or options.last) and not options.only:
        options.only = "france_load_prices"
    for case in [options.only] if options.only else CASES:
        write, first, last = CASES[case]
        first, last = options.first or first, options.last or last
        print(f"{case}, from {first} to {last}")
        with tempfile.TemporaryDirectory() as name:
            load = write(options.data, Path(name))
            windcore("ingest", "-p", name)
            report(forecast_days(Path(name), first, last), load)
    print(f"peak memory of the forecasts: {peak_gb():.2f} GB")


if __name__ == "__main__":
    main()
