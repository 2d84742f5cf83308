"""A fleet's first load, an ordinary night and morning, and those at the turn of a month.

Each farm has ten turbines, made from La Haute Borne's four with a little noise.
"""

import shutil
import socket
import subprocess
import sys
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import UTC, date, datetime, time
from itertools import pairwise, product
from pathlib import Path

import numpy as np
import polars as pl
from common import ERA5, TURBINES, arguments, la_haute_borne, timed, versions, windcore
from distributed import Client
from purchase import demand, prices

from windcore.core.calendar import DAY, Calendar
from windcore.core.files import PRIVATE_FOLDER
from windcore.operations.project import Project
from windcore.settings.model import Source
from windcore.sources.read import read_source
from windcore.store.connection import connect
from windcore.store.published import open_published
from windcore.store.results import Record, load_job
from windcore.store.warehouse import open_warehouse
from windcore_flows.runtime.cache import Cache

TURBINES_PER_FARM, RATED_KW = 10, 2050
# A windy day in the middle of a month, so that no fit is due.
TODAY = date(2015, 11, 19)
FIRST_OF_MONTH = date(2015, 12, 1)
_DAILY_JOBS = ("night", "accounts", "wind_forecast", "demand_forecast", "purchase")
_MOST_FARMS_FITTED = 20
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
    """Write the history, and hold back the files that arrive by each later run."""
    until = {"history.parquet": at(TODAY - DAY)}
    for day in (TODAY - DAY, TODAY, FIRST_OF_MONTH, FIRST_OF_MONTH + DAY):
        until |= {f"nightly {day}": at(day), f"morning {day}": at(day, 8.5)}
    folder.mkdir(parents=True)
    for name, edges in zip(until, pairwise([at(date(1990, 1, 1)), *until.values()]), strict=True):
        if (part := rows.filter(pl.col(by).is_between(*edges, closed="left"))).height:
            part.write_parquet(folder / name)


def write_fleet(data: Path, folder: Path, farms: int, years: int) -> None:
    scada = with_earlier_years(la_haute_borne(data), years)
    weather = with_earlier_years(reanalysis(data), years)
    text, source = 'timezone = "UTC"\n', '[[source]]\nkind = "{}"\npath = "{}/*.parquet"\n'
    deliver(folder / "demand", with_earlier_years(demand(data), years))
    # Day-ahead prices come before their day. Held back, they would revise yesterday's purchase.
    (folder / "prices").mkdir()
    with_earlier_years(prices(data), years).write_parquet(folder / "prices" / "history.parquet")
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


def scheduled(
    folder: Path, flow: str, day: date, python: str = sys.executable
) -> tuple[float, float]:
    """Run a flow as the scheduler does: in a new process, with new files to load."""
    for held_back in list(folder.rglob(f"{'*' if flow == 'run' else flow} {day}")):
        held_back.rename(held_back.with_suffix(".parquet"))
    if flow == "run":
        return windcore("run", "-p", folder, "--day", day, python=python)
    return timed("python", "-c", FLOW.format(flow), folder, day, python=python)


def borrow_power_models(folder: Path, lender: Path) -> None:
    """Give every farm the GPs of a one-farm project. Fitting them all would take a quarter hour."""
    with open_published(lender) as db:
        _, data = load_job(db, ("power_models", "farm00", TODAY.replace(day=1)), with_data=True)
    with open_warehouse(folder) as warehouse:
        cache = Cache(Project.load(folder).settings, warehouse)
        cache.take_stock()
        fits = [job.uses["power_models"] for job in cache.plan_night(TODAY - DAY) if job.farm]
        with warehouse.step():
            cache.save([Record(j.key, cache.fingerprints.of(j), [], data, {}) for j in fits])


def store_earlier_results(folder: Path, years: int, python: str) -> None:
    """Copy one day's results to the earlier days, which would take hours to work out."""
    with connect(folder / PRIVATE_FOLDER / "private.duckdb") as db:
        tables = db.execute(
            "SELECT table_name, list(column_name) FILTER (data_type LIKE 'TIMESTAMP%') "
            "FROM duckdb_columns() JOIN duckdb_tables() USING (schema_name, table_name) "
            "WHERE schema_name = 'store' AND table_name NOT IN ('changed_days', 'problems') "
            "GROUP BY ALL HAVING bool_or(column_name = 'day')"
        ).fetchall()
        for table, instants in tables:
            earlier = [f"{name} - to_hours(24 * n) AS {name}" for name in instants or ()]
            earlier.append("day - n::INTEGER AS day")
            # Not to the last days: the night checks those, and would find the copies wrong.
            db.execute(
                f"INSERT INTO store.{table} SELECT t.* REPLACE ({', '.join(earlier)}) "
                f"FROM store.{table} AS t, range(3, {365 * years}) AS days(n) "
                f"WHERE {f'name IN {_DAILY_JOBS}' if 'job' in table else 'true'} "
                "ORDER BY n DESC, t.rowid"
            )
    (folder / PRIVATE_FOLDER / "unpublished").touch()
    windcore("ingest", "-p", folder, python=python)


@contextmanager
def on_dask(folder: Path) -> Iterator[None]:
    """Meanwhile, the project computes on a scheduler and two workers, each a process here."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    dask, address = Path(sys.executable).with_name("dask"), f"tcp://127.0.0.1:{port}"
    here = ["--host", "127.0.0.1", "--no-dashboard"]
    scheduler = ["scheduler", "--port", str(port), "--dashboard-address", "127.0.0.1:0", *here]
    worker = ["worker", address, "--nthreads", "1", *here]
    settings, text = folder / "windcore.toml", (folder / "windcore.toml").read_text()
    with ExitStack() as stack:
        for words in (scheduler, worker, worker):
            process = subprocess.Popen([dask, *words], stderr=subprocess.DEVNULL)
            stack.enter_context(process)
            stack.callback(process.terminate)
        with Client(address, timeout=60) as client:
            client.wait_for_workers(2)
        settings.write_text(f'{text}[compute]\ndask_address = "{address}"\n')
        stack.callback(settings.write_text, text)
        yield


def measure(options: Namespace, folder: Path, farms: int, years: int, python: str) -> None:
    def tell(what: str, figures: tuple[float, float]) -> None:
        print("  {}: {:.0f} s, {:.2f} GB".format(what, *figures), flush=True)

    def run_day(project: Path, day: date, words: str) -> None:
        for flow in FLOWS:
            tell(f"{flow}, {words}", scheduled(project, flow, day, python))

    write_fleet(options.data, folder, farms, years)
    tell("first load", windcore("ingest", "-p", folder, python=python))
    if options.load_only:
        return
    if farms > _MOST_FARMS_FITTED:
        write_fleet(options.data, lender := folder.with_name(f"{folder.name}-lender"), 1, years)
        scheduled(lender, "nightly", TODAY - DAY)
        borrow_power_models(folder, lender)
    run_day(folder, TODAY - DAY, "with fits")
    store_earlier_results(folder, years, python)
    print(f"  warehouse: {(folder / 'warehouse.duckdb').stat().st_size / 1024**3:.2f} GB")
    if options.dask and python == sys.executable:
        copy = Path(shutil.copytree(folder, folder.with_name(f"{folder.name}-dask")))
        with on_dask(copy):
            run_day(copy, TODAY, "on Dask")
        shutil.rmtree(copy)
    run_day(folder, TODAY, "ordinary")
    if options.new_month and python == sys.executable:
        run_day(folder, FIRST_OF_MONTH, "on the 1st")
        run_day(folder, FIRST_OF_MONTH + DAY, "on the 2nd")


def main() -> None:
    parser = arguments(__doc__, released=True)
    parser.add_argument("--keep", type=Path, help="a folder in which to leave the projects")
    parser.add_argument("--sizes", nargs="+", default=["2x1", "20x1"], metavar="FARMSxYEARS")
    parser.add_argument("--load-only", action="store_true")
    parser.add_argument("--new-month", action="store_true", help="also time its first two days")
    parser.add_argument("--dask", action="store_true", help="also on a cluster of two workers")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        for size, (name, python) in product(options.sizes, versions(options.released).items()):
            farms, years = map(int, size.split("x"))
            print(f"{name}, {farms} farms, {years} year(s):")
            measure(options, (options.keep or Path(temporary)) / name / size, farms, years, python)
    print("targets: 20x5 loads in 2 GB; the 1st's morning in 1.2 times the ordinary;")
    print("200x1 has a night of 360 s and a morning of 120 s, in 8 GB")


if __name__ == "__main__":
    main()
