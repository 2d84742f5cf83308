"""A simulated farm, as files in a project or as rows for the models."""

from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import duckdb
import numpy as np
import polars as pl
from scipy.signal import lfilter

from tests.blank import blank_database
from windcore.core.calendar import DAY
from windcore.physics.design import design_curve
from windcore.settings.farm import build_farms
from windcore.settings.model import Settings, Source
from windcore.sources.canonical import to_tables
from windcore.store.connection import insert
from windcore.store.reader import read
from windcore.timeseries.arrange import build_farm_data
from windcore.timeseries.farm_data import FARM_TABLES

CURVE = design_curve(2000, 90)
START = date(2024, 3, 1)
FARM = """
timezone = "Europe/Paris"

[[farm]]
id = "hill"
hub_height_m = 100
turbine = [
    { id = "T1", rated_kw = 2000, rotor_diameter_m = 90 },
    { id = "T2", rated_kw = 2000, rotor_diameter_m = 90 },
]
"""
METERED = 'timezone = "Europe/Paris"\n[[farm]]\nid = "hill"\ncapacity_kw = 4000\n'
RESULT_VIEWS = (
    "operating_states",
    "calibrations",
    "power_models",
    "power_bands",
    "gp_curves",
    "data_quality",
    "turbine_health",
    "yaw_offsets",
    "forecasts",
    "forecast_quantiles",
    "forecast_scores",
    "purchases",
    "settlements",
    "curtailed_energy",
    "curtailment_events",
    "curtailment_methods",
    "method_errors",
)


def at(day, hour=0.0):
    return datetime(day.year, day.month, day.day, tzinfo=UTC) + timedelta(hours=hour)


def times(start, days, step):
    return pl.datetime_range(at(start), at(start + days * DAY), step, closed="left", eager=True)


def wind_ms(count, seed=0, mean=8.0):
    shocks = np.random.default_rng(seed).normal(size=count)
    return np.clip(mean + 2.5 * lfilter([0.2], [1, -0.98], shocks), 0.2, 20)


def scada(start=START, days=12, turbines=("T1", "T2"), factor=0.9, wind=None, seed=0):
    time = times(start, days, "10m")
    wind = wind_ms(len(time), seed) if wind is None else wind
    random = np.random.default_rng(seed + 1)
    frames = []
    for turbine in turbines:
        own_ms = np.maximum(wind + random.normal(0, 0.15, len(time)), 0.1)
        noise = random.normal(1, 0.015, len(time))
        columns = {
            "time": time,
            "turbine": turbine,
            "power_kw": factor * CURVE.at(own_ms) * noise,
            "wind_speed_ms": own_ms,
            "wind_direction_deg": (250 + 0.05 * np.arange(len(time))) % 360,
            "yaw_error_deg": random.normal(0, 3, len(time)),
            "pitch_deg": np.maximum(0, 2 * (own_ms - 11.5)) + random.normal(0, 0.1, len(time)),
        }
        frames.append(pl.DataFrame(columns))
    return pl.concat(frames)


def meter(scada_rows, loss_factor=0.98):
    return scada_rows.group_by("time", maintain_order=True).agg(pl.sum("power_kw") * loss_factor)


def weather(start=START, days=12, seed=0):
    """A run at 00 UTC each day, reaching 54 hours ahead."""
    truth_ms = wind_ms(144 * (days + 3), seed)[::6]
    random = np.random.default_rng(seed + 2)
    return pl.concat(
        pl.DataFrame(
            {
                "issued_at": at(start + n * DAY),
                "time": [at(start + n * DAY, lead) for lead in range(55)],
                "height_m": 100.0,
                "wind_speed_ms": np.abs(truth_ms[24 * n : 24 * n + 55] + random.normal(0, 0.7, 55)),
                "wind_direction_deg": 250.0,
            }
        )
        for n in range(days)
    )


def demand(start=START, days=12):
    time = times(start, days, "15m")
    daily = np.sin(np.arange(len(time)) * 2 * np.pi / 96)
    return pl.DataFrame({"time": time, "demand_kw": 5000 + 1000 * daily})


def during(start, end, turbine=None):
    inside = pl.col("time").is_between(start, end, closed="left")
    return inside if turbine is None else inside & (pl.col("turbine") == turbine)


def edited(rows, where, **values):
    """Return rows with some columns changed where a condition holds."""
    return rows.with_columns(
        pl.when(where).then(value).otherwise(name if name in rows.columns else None).alias(name)
        for name, value in values.items()
    )


def capped(rows, where, limit_kw):
    """Hold power to a limit as a controller does, by pitching."""
    binds = where & (pl.col("power_kw") > limit_kw)
    return edited(rows, binds, power_kw=float(limit_kw), pitch_deg=pl.col("pitch_deg") + 8)


def orders(*spans, **columns):
    """Each span is a start, an end and a limit."""
    names = ["starts_at", "ends_at", "limit_kw"]
    rows = pl.DataFrame(spans, schema=names, orient="row").cast({"limit_kw": pl.Float64})
    return rows.with_columns(**{name: pl.lit(value) for name, value in columns.items()})


def write(path, rows):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    rows.write_csv(path, datetime_format="%Y-%m-%dT%H:%M:%S%:z")


def project(folder, head=FARM, **files):
    """Write a project with one source for each kind given."""
    text = head
    for kind, rows in files.items():
        write(folder / "inbox" / kind / "a.csv", rows)
        farm = 'farm = "hill"\n' if kind in (*FARM_TABLES, "status", "power_forecast") else ""
        text += f'\n[[source]]\nkind = "{kind}"\n{farm}path = "inbox/{kind}/*.csv"\n'
    (folder / "windcore.toml").write_text(text, encoding="utf-8")
    return folder


def results(folder, views=RESULT_VIEWS, where="true"):
    with duckdb.connect(folder / "warehouse.duckdb", read_only=True) as db:
        return {v: db.execute(f"FROM {v} WHERE {where} ORDER BY ALL").fetchall() for v in views}


def hill(turbines=("T1", "T2"), calibration=None, **farm):
    sheet = {"rated_kw": 2000, "rotor_diameter_m": 90}
    listed = [sheet | ({"id": each} if isinstance(each, str) else each) for each in turbines]
    settings = {
        "timezone": "UTC",
        "calibration": calibration or {},
        "farm": [{"id": "hill", "turbine": listed, **farm}],
        "source": [{"kind": "scada" if turbines else "meter", "farm": "hill", "path": "-"}],
    }
    return build_farms(Settings.model_validate(settings))[0]


def stored_rows(farm, **files):
    """Return canonical rows as the reader hands them to a job."""
    with blank_database() as db:
        for kind, rows in files.items():
            source = Source(kind=kind, farm="hill", path="-")
            for table, frame in to_tables(rows, source, farm.calendar).items():
                insert(db, table, frame.with_columns(farm=pl.lit("hill")))
        span = at(date(1990, 1, 1)), at(date(2090, 1, 1))
        tables = (*FARM_TABLES, "day_ahead_prices", "power_forecast")
        return {table: read(db, table, "hill", *span, None) for table in tables}


def data(farm=None, **files):
    farm = farm or hill()
    stamps = files.get("scada", files.get("meter"))["time"]
    rows = stored_rows(farm, **files)
    return build_farm_data(farm, stamps.min().date(), stamps.max().date(), rows)
