"""The GEFCom wind tracks, as the forecaster's inputs. Every farm is given 1,000 kW."""

from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl
from common import settings_of, unpacked

from windcore.core.timeline import column_on
from windcore.forecast.wind.day_ahead_weather import DayAheadWeather, day_ahead_weather
from windcore.forecast.wind.features import Features, wind_features
from windcore.settings.farm import build_farms
from windcore.settings.model import Source
from windcore.sources.canonical import to_tables
from windcore.store.reader import no_rows
from windcore.timeseries.weather import weather_models

CAPACITY_KW = 1000
HEAD = 'timezone = "UTC"\n[market]\nperiod_minutes = 60\n'
# A farm's meter and weather in canonical columns.
Files = dict[str, pl.DataFrame]


def farms_2012(data: Path) -> dict[str, Files]:
    stamp = (pl.col("date").cast(pl.String) + "00").str.to_datetime("%Y%m%d%H%M", time_zone="UTC")
    power = pl.read_csv(data / "gefcom2012_wind/train.csv", infer_schema_length=None)
    farms = {}
    for n in range(1, 8):
        runs = pl.read_csv(
            unpacked(data, f"gefcom2012_wind/windforecasts_wf{n}.csv.gz"), null_values="NA"
        )
        weather = runs.select(
            issued_at=stamp,
            time=stamp + pl.duration(hours="hors"),
            height_m=10.0,
            u_ms="u",
            v_ms="v",
        )
        meter = power.select(time=stamp, power_kw=CAPACITY_KW * pl.col(f"wp{n}"))
        farms[f"wf{n}"] = {
            "meter": meter,
            "weather": weather.filter(pl.col("time").dt.year() <= 2011),
        }
    return farms


def write_project_2012(data: Path, folder: Path) -> None:
    settings = HEAD
    for farm, files in farms_2012(data).items():
        settings += f'[[farm]]\nid = "{farm}"\ncapacity_kw = {CAPACITY_KW}\n'
        for kind, rows in files.items():
            rows.write_parquet(folder / f"{farm}_{kind}.parquet")
            settings += (
                f'[[source]]\nkind = "{kind}"\nfarm = "{farm}"\npath = "{farm}_{kind}.parquet"\n'
            )
    (folder / "windcore.toml").write_text(settings)


def farms_2014(data: Path) -> dict[str, Files]:
    """Wind is put in the middle of the hour that its stamp ends, as the contest pairs them."""
    stamp = pl.col("TIMESTAMP").str.to_datetime("%Y%m%d %H:%M", time_zone="UTC")
    folder, farms = data / "gefcom2014_wind", {}
    solution = pl.read_csv(folder / "solution15_W.csv", null_values="NA", infer_schema_length=None)
    for n in range(1, 11):
        past = pl.read_csv(
            unpacked(folder, f"Task15_W_Zone{n}.csv.gz"), null_values="NA", infer_schema_length=None
        )
        last = pl.read_csv(folder / f"TaskExpVars15_W_Zone{n}.csv").join(
            solution, on=["ZONEID", "TIMESTAMP"]
        )
        rows = pl.concat([past, last], how="diagonal_relaxed")
        weather = pl.concat(
            rows.select(
                time=stamp - timedelta(minutes=30), height_m=float(m), u_ms=f"U{m}", v_ms=f"V{m}"
            )
            for m in (10, 100)
        )
        meter = rows.select(
            time=stamp - timedelta(hours=1), power_kw=CAPACITY_KW * pl.col("TARGETVAR")
        )
        farms[f"zone{n}"] = {"meter": meter, "weather": weather}
    return farms


@dataclass(frozen=True)
class Series:
    weather: DayAheadWeather
    features: Features
    power_pu: np.ndarray


def as_series(farms: dict[str, Files], first: date, last: date) -> dict[str, Series]:
    """Build the shipped features."""
    listed = "".join(f'[[farm]]\nid = "{name}"\ncapacity_kw = {CAPACITY_KW}\n' for name in farms)
    built, models, meters = build_farms(settings_of(HEAD + listed)), {}, {}
    for farm in built:
        files = farms[farm.id]
        source = Source(kind="weather", path="-", reanalysis="issued_at" not in files["weather"])
        rows = to_tables(files["weather"], source, farm.calendar)["weather"]
        rows = pl.concat([no_rows("weather"), rows], how="diagonal_relaxed")
        models[farm.id] = weather_models(
            farm, rows.sort("starts_at", "model", "issued_at", "height_m")
        )
        meters[farm.id] = to_tables(files["meter"], Source(kind="meter", path="-"), farm.calendar)
    series = {}
    for farm in built:
        weather = day_ahead_weather(farm, models[farm.id], first, last)
        others = {name: runs for name, runs in models.items() if name != farm.id}
        features = wind_features(farm, weather, models[farm.id], others)
        power_pu = column_on(weather.periods, meters[farm.id]["meter"], "power_kw") / CAPACITY_KW
        series[farm.id] = Series(weather, features, power_pu)
    return series
