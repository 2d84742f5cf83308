"""An ordinary night and morning of a fleet, against a tenth of it and against a longer history.

Each farm has ten turbines, made from La Haute Borne's four with a little noise.
"""

import tempfile
from datetime import UTC, date, datetime, time
from itertools import pairwise
from pathlib import Path

import numpy as np
import polars as pl
from common import ERA5, TURBINES, arguments, la_haute_borne, timed, windcore
from purchase import demand, prices

from windcore.core.calendar import DAY, Calendar
from windcore.settings.model import Source
from windcore.sources.read import read_source
from windcore.store.warehouse import open_warehouse

TURBINES_PER_FARM, RATED_KW = 10, 2050
# A windy day in the middle of a month, so that no fit is due.
TODAY = date(2015, 11, 19)
# The files that are there at first, and those that come by each later run.
_ARRIVALS = ("history.parquet", f"morning {TODAY - DAY}", f"nightly {TODAY}", f"morning {TODAY}")
_DAILY_JOBS = ("night", "accounts", "wind_forecast", "demand_forecast", "purchase")
FLOWS = ("nightly", "morning")
FLOW = "import sys; from windcore_flows import pipeline as p; p.{}(sys.argv[1], sys.argv[2])"


def at(day: date, hour: float = 0) -> datetime:
    return datetime.combine(day, time(int(hour), int(hour % 1 * 60)), UTC)


# Every farm follows an order, so that the night has curtailed energy to work out.
ORDER = {"starts_at": at(TODAY - DAY, 13), "ends_at": at(TODAY - DAY, 17), "limit_kw": 4000.0}


def with_earlier_years(rows: pl.DataFrame, years: int) -> pl.DataFrame:
    """Keep so many years up to today, repeating the data where it does not reach."""
    copies = (rows.with_columns(pl.col("time") - n * 730 * DAY) for n in range(years // 2 + 1))
    return pl.concat(copies).filter(pl.col("time") >= at(TODAY - (365 * years + 1) * DAY))


def farm_scada(scada: pl.DataFrame, seed: int) -> pl.DataFrame:
    random, turbines = np.random.default_rng(seed), []
    for n in range(TURBINES_PER_FARM):
        rows = scada.filter(turbine=TURBINES[n % len(TURBINES)])
        turbines.append(
            rows.with_columns(
                turbine=pl.lit(f"T{n}"),
                power_kw=(rows["power_kw"] * random.normal(1, 0.005, len(rows))).round(2),
                wind_speed_ms=(rows["wind_speed_ms"] * random.normal(1, 0.005, len(rows))).round(2),
            )
        )
    limit_kw = ORDER["limit_kw"] / TURBINES_PER_FARM
    ordered = pl.col("time").is_between(ORDER["starts_at"], ORDER["ends_at"], closed="left")
    binds = ordered & (pl.col("power_kw") > limit_kw)
    return pl.concat(turbines).with_columns(
        power_kw=pl.when(binds).then(limit_kw).otherwise("power_kw"),
        pitch_deg=pl.col("pitch_deg") + 8 * binds,
    )


def weather_runs(weather: pl.DataFrame, seed: int) -> pl.DataFrame:
    """Make a run at midnight each day, 54 hours long, from the reanalysis and noise."""
    midnight = pl.col("time").dt.truncate("1d")
    runs = pl.concat(weather.with_columns(issued_at=midnight - n * DAY) for n in range(3))
    runs = runs.filter(pl.col("time") - pl.col("issued_at") <= pl.duration(hours=54))
    noise = np.random.default_rng(seed).normal(1, 0.1, len(runs))
    return runs.with_columns(wind_speed_ms=pl.col("wind_speed_ms") * noise)


def reanalysis(data: Path) -> pl.DataFrame:
    source = Source(kind="weather", path="-", reanalysis=True, timezone="UTC")
    rows = read_source(data / ERA5, source, Calendar("UTC")).tables["weather"]
    values = "height_m", "wind_speed_ms", "wind_direction_deg", "temperature_c", "pressure_pa"
    return rows.select(*values, time="starts_at")


def deliver(folder: Path, rows: pl.DataFrame, by: str = "time") -> None:
    """Write the history, and hold back the files that arrive later."""
    edges = [at(date(1990, 1, 1)), at(TODAY - DAY), at(TODAY - DAY, 8.5), at(TODAY), at(TODAY, 8.5)]
    folder.mkdir(parents=True)
    for name, (start, end) in zip(_ARRIVALS, pairwise(edges), strict=True):
        part = rows.filter(pl.col(by).is_between(start, end, closed="left"))
        if part.height:
            part.write_parquet(folder / name)


def write_fleet(data: Path, folder: Path, farms: int, years: int) -> None:
    scada = with_earlier_years(la_haute_borne(data), years)
    weather = with_earlier_years(reanalysis(data), years)
    text, source = 'timezone = "UTC"\n', '[[source]]\nkind = "{}"\npath = "{}/*.parquet"\n'
    deliver(folder / "demand", with_earlier_years(demand(data), years))
    # Day-ahead prices come before their day. Held back, they would revise yesterday's purchase.
    (folder / "prices").mkdir()
    with_earlier_years(prices(data), years).write_parquet(folder / "prices" / _ARRIVALS[0])
    text += source.format("demand", "demand") + source.format("prices", "prices")
    for n in range(farms):
        farm = f"farm{n:02}"
        deliver(folder / farm / "scada", farm_scada(scada, n))
        deliver(folder / farm / "weather", weather_runs(weather, n), by="issued_at")
        deliver(folder / farm / "orders", pl.DataFrame([ORDER]), "starts_at")
        text += f'[[farm]]\nid = "{farm}"\nlatitude = {48 + n / 10}\nlongitude = 5.6\n'
        text += "elevation_m = 411\nhub_height_m = 80\n"
        for t in range(TURBINES_PER_FARM):
            text += f'[[farm.turbine]]\nid = "T{t}"\nrated_kw = {RATED_KW}\nrotor_diameter_m = 82\n'
            text += f"latitude = {48 + n / 10 + t * 0.004}\nlongitude = {5.6 + t % 2 * 0.006}\n"
        for kind in ("scada", "weather", "orders"):
            text += source.format(kind, f"{farm}/{kind}") + f'farm = "{farm}"\n'
    (folder / "windcore.toml").write_text(text, encoding="utf-8")


def scheduled(folder: Path, flow: str, day: date) -> tuple[float, float]:
    """Run a flow as the scheduler does: in a new process, with new files to load."""
    for held_back in folder.rglob(f"{flow} {day}"):
        held_back.rename(held_back.with_suffix(".parquet"))
    return timed("python", "-c", FLOW.format(flow), folder, day)


def store_earlier_results(folder: Path, years: int) -> None:
    """Copy one day's results to the earlier days, which would take hours to work out."""
    with open_warehouse(folder) as warehouse:
        with warehouse.step() as db:
            tables = db.execute(
                "SELECT table_name, list(column_name) FILTER (data_type LIKE 'TIMESTAMP%') "
                "FROM duckdb_columns() WHERE schema_name = 'store' "
                "AND table_name <> 'changed_days' GROUP BY ALL HAVING bool_or(column_name = 'day')"
            ).fetchall()
            for table, instants in tables:
                earlier = [f"{name} - to_hours(24 * n) AS {name}" for name in instants or ()]
                earlier.append("day - n::INTEGER AS day")
                # Not to the last days: the night checks those, and would find the copies wrong.
                db.execute(
                    f"INSERT INTO store.{table} SELECT t.* REPLACE ({', '.join(earlier)}) "
                    f"FROM store.{table} AS t, range(3, {365 * years}) AS days(n) "
                    f"WHERE {f'name IN {_DAILY_JOBS}' if table == 'jobs' else 'true'} "
                    "ORDER BY n DESC, t.rowid"
                )
        warehouse.publish()


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--keep", type=Path, help="a folder in which to leave the projects")
    parser.add_argument("--sizes", nargs="+", default=["2x1", "2x5", "20x1"], metavar="FARMSxYEARS")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        for size in options.sizes:
            farms, years = map(int, size.split("x"))
            folder = (options.keep or Path(temporary)) / size
            write_fleet(options.data, folder, farms, years)
            figures = {"loading": windcore("ingest", "-p", folder)}
            figures |= {f"{flow} with fits": scheduled(folder, flow, TODAY - DAY) for flow in FLOWS}
            store_earlier_results(folder, years)
            figures |= {flow: scheduled(folder, flow, TODAY) for flow in FLOWS}
            said = (f"{name} {s:.0f} s, {gb:.2f} GB" for name, (s, gb) in figures.items())
            size_gb = (folder / "warehouse.duckdb").stat().st_size / 1024**3
            print(f"{farms} farms, {years} year(s), {size_gb:.2f} GB:", "; ".join(said), flush=True)
    print("target for 20 farms: night 300 s, morning 60 s, 6 GB, and 10 times 2 farms at most")


if __name__ == "__main__":
    main()
