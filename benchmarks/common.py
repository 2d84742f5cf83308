"""What the benchmark scripts share. docs/benchmarks.md says how to run them."""

import argparse
import gzip
import resource
import subprocess
import time
from collections.abc import Callable
from datetime import date
from pathlib import Path

import polars as pl

from windcore.settings.model import Settings

SCADA = "la_haute_borne/la-haute-borne-data-2014-2015.csv.gz"
ERA5 = "la_haute_borne/era5_wind_la_haute_borne.csv.gz"
TURBINES = ("R80711", "R80721", "R80736", "R80790")
FIRST_DAY, LAST_DAY = date(2014, 1, 1), date(2015, 12, 31)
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


def arguments(about: str, *, peers: bool = False) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=about)
    parser.add_argument("data", type=Path, help="the folder of public data sets")
    if peers:
        parser.add_argument("--peers", required=True, help="a Python that has the peer packages")
    return parser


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


def settings_of(text: str) -> Settings:
    import tomllib

    return Settings.model_validate(tomllib.loads(text))
