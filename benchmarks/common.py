"""What the benchmark scripts share. docs/reference/benchmarks.md says how to run them."""

import argparse
import compileall
import gzip
import json
import os
import resource
import subprocess
import sys
import time
import tomllib
from collections.abc import Callable
from datetime import date
from pathlib import Path

import polars as pl

from windcore.core.kinds import KINDS
from windcore.core.timeline import instants
from windcore.settings.farm import Farm, build_farms
from windcore.settings.model import Settings, Source
from windcore.sources.canonical import to_tables
from windcore.sources.read import read_source
from windcore.store.connection import connect
from windcore.store.reader import no_rows
from windcore.timeseries.arrange import build_farm_data
from windcore.timeseries.farm_data import FARM_TABLES, FarmData

SCADA = "la_haute_borne/la-haute-borne-data-2014-2015.csv.gz"
ERA5 = "la_haute_borne/era5_wind_la_haute_borne.csv.gz"
TURBINES = ("R80711", "R80721", "R80736", "R80790")
FIRST_DAY, LAST_DAY = date(2014, 1, 1), date(2015, 12, 31)
# A child's peak memory starts from its parent's, so a small process starts what is measured.
# The memory is that of all its processes together: workers, and a temporary Prefect server.
_STOPWATCH = """
import contextlib, os, sys, threading, time, psutil
started_s, peak = time.perf_counter(), 0
command = psutil.Popen(sys.argv[1:], stdout=sys.stderr)
def look():
    global peak
    while not time.sleep(0.5):
        with contextlib.suppress(psutil.Error):
            peak = max(peak, sum(p.memory_info().rss for p in (command, *command.children(True))))
threading.Thread(target=look, daemon=True).start()
_, status, usage = os.wait4(command.pid, 0)
print(time.perf_counter() - started_s, max(usage.ru_maxrss, peak / 1024))
sys.exit(status != 0)
"""
FARM = """
[[farm]]
id = "lhb"
elevation_m = 411
hub_height_m = 80
turbine = [
    { id = "R80711", rated_kw=2050, rotor_diameter_m=82, latitude = 48.4569, longitude = 5.5847 },
    { id = "R80721", rated_kw=2050, rotor_diameter_m=82, latitude = 48.4497, longitude = 5.5869 },
    { id = "R80736", rated_kw=2050, rotor_diameter_m=82, latitude = 48.4461, longitude = 5.5925 },
    { id = "R80790", rated_kw=2050, rotor_diameter_m=82, latitude = 48.4536, longitude = 5.5875 },
]
"""


def arguments(
    about: str, *, peers: bool = False, released: bool = False
) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=about)
    parser.add_argument("data", type=Path, help="the folder of public data sets")
    if peers:
        parser.add_argument("--peers", required=True, help="a Python that has the peer packages")
    if released:
        parser.add_argument("--released", help="a Python that has the release to compare with")
    return parser


def versions(released: str | None) -> dict[str, str]:
    """Name the Python of each windcore to be timed. Ours is compiled, as an installed one is."""
    for package in ("windcore", "flows"):
        compileall.compile_dir(Path(__file__).parents[1] / package, quiet=1)
    return ({"released": released} if released else {}) | {"this": sys.executable}


def best_time_s(work: Callable[[], object], repeats: int = 5) -> float:
    times_s = []
    for _ in range(repeats):
        started_s = time.perf_counter()
        work()
        times_s.append(time.perf_counter() - started_s)
    return min(times_s)


def peak_gb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024**2


def peer_figures(python: str, script: str, *values: object) -> list[float]:
    """Run a script under the peers' Python, and return the numbers on its last line."""
    command = [python, "-W", "ignore", "-c", script, *map(str, values)]
    printed = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    return [float(word) for word in printed.splitlines()[-1].split()]


def unpacked(data: Path, name: str) -> bytes:
    return gzip.decompress((data / name).read_bytes())


def la_haute_borne(data: Path) -> pl.DataFrame:
    """Return the SCADA in canonical columns, with the clock's digits read as UTC."""
    return (
        pl.read_csv(unpacked(data, SCADA))
        .select(
            time=pl.col("Date_time").str.slice(0, 19).str.to_datetime(time_zone="UTC"),
            turbine="Wind_turbine_name",
            power_kw="P_avg",
            wind_speed_ms="Ws_avg",
            wind_direction_deg="Wa_avg",
            yaw_error_deg="Va_avg",
            pitch_deg="Ba_avg",
            temperature_c="Ot_avg",
        )
        .unique(["time", "turbine"], keep="last")
        .sort("time", "turbine")
    )


def la_haute_borne_rows(data: Path, scada: pl.DataFrame, farm: Farm) -> dict[str, pl.DataFrame]:
    """Return SCADA and ERA5 as a job is handed them, for benchmarks that call the models."""
    era5 = Source(kind="weather", path="-", reanalysis=True, timezone="UTC")
    tables = read_source(data / ERA5, era5, farm.calendar).tables
    tables |= to_tables(scada, Source(kind="scada", path="-"), farm.calendar)
    return {
        name: pl.concat([no_rows(name), tables.get(name, no_rows(name))], how="diagonal_relaxed")
        for name in FARM_TABLES
    }


def settings_of(text: str) -> Settings:
    return Settings.model_validate(tomllib.loads(text))


def write_project(folder: Path, head: str, files: dict[str, pl.DataFrame], farm: str) -> None:
    """Write a project with a Parquet source for each kind."""
    folder.mkdir(parents=True, exist_ok=True)
    for kind, rows in files.items():
        rows.write_parquet(folder / f"{kind}.parquet")
        owner = f'farm = "{farm}"\n' if KINDS[kind].per_farm else ""
        head += f'\n[[source]]\nkind = "{kind}"\n{owner}path = "{kind}.parquet"\n'
    (folder / "windcore.toml").write_text(head, encoding="utf-8")


def era5_source(data: Path) -> str:
    path = json.dumps(str((data / ERA5).resolve()))
    source = f'[[source]]\nkind = "weather"\nfarm = "lhb"\npath = {path}\n'
    return source + 'reanalysis = true\ntimezone = "UTC"\n'


def windcore(*words: object, python: str = sys.executable) -> tuple[float, float]:
    return timed("windcore", *words, python=python)


def timed(program: str, *words: object, python: str = sys.executable) -> tuple[float, float]:
    """Run a command as a user would, and return its seconds and its peak memory in GB."""
    command = [Path(python).with_name(program), *map(str, words)]
    # From the repository, `python -c` would import this windcore in place of a release.
    env = os.environ | {"PYTHONSAFEPATH": "1"}
    ran = subprocess.run([sys.executable, "-c", _STOPWATCH, *command], capture_output=True, env=env)
    if ran.returncode:
        sys.exit(ran.stderr.decode()[-2000:])
    taken_s, peak_kb = map(float, ran.stdout.split())
    return taken_s, peak_kb / 1024**2


def backfill_2015(
    data: Path,
    folder: Path,
    scada: pl.DataFrame,
    python: str = sys.executable,
    **more: pl.DataFrame,
) -> tuple[float, float]:
    """Run the nights of 2015 on La Haute Borne, in UTC."""
    head = f'timezone = "UTC"\n{FARM}{era5_source(data)}'
    write_project(folder, head, {"scada": scada, **more}, "lhb")
    year = "--from", "2015-01-02", "--to", "2016-01-01"
    figures = windcore("backfill", "-p", folder, *year, python=python)
    print("backfill of 365 days: {:.0f} s, {:.2f} GB".format(*figures), flush=True)
    return figures


def query(folder: Path, sql: str) -> pl.DataFrame:
    with connect(folder / "warehouse.duckdb", read_only=True) as db:
        return db.sql(sql).pl()


def farm_data_of(farm: Farm, rows: dict[str, pl.DataFrame], first: date, last: date) -> FarmData:
    span = instants(farm.calendar.day_edges_s(first, last)[[0, -1]])
    inside = pl.col("starts_at").is_between(*span, closed="left")
    return build_farm_data(farm, first, last, {name: r.filter(inside) for name, r in rows.items()})


def la_haute_borne_farm() -> Farm:
    source = '[[source]]\nkind = "scada"\nfarm = "lhb"\npath = "-"'
    return build_farms(settings_of(f'timezone = "UTC"\n{FARM}{source}'))[0]
