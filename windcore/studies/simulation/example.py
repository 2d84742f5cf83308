"""A made-up record, with which to try `windcore simulate`."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl
from scipy.signal import lfilter

from windcore.core.errors import InputError
from windcore.core.files import write_whole
from windcore.studies.simulation.model import WindSamples, simulate
from windcore.studies.simulation.small_turbine import SmallTurbine

MACHINE = SmallTurbine(
    torque_gain=1.1, rotor_inertia_kg_m2=110, kp=2, ki=0.2, vane_inertia_kg_m2=192
)


def gusty_wind(seconds: int, seed: int = 0) -> WindSamples:
    """Make wind at 1 Hz: about 6.5 m/s, wandering across north."""
    noise = np.random.default_rng(seed).normal(size=(2, seconds))
    gusts, swings = lfilter([0.31], [1, -0.95], noise)
    speed_ms, direction_deg = np.maximum(6.5 + 1.4 * gusts, 0), (350 + 25 * swings) % 360
    return WindSamples(np.arange(float(seconds)), speed_ms.round(2), direction_deg.round(1))


def example_rows(seconds: int = 1200) -> pl.DataFrame:
    wind, first = gusty_wind(seconds), datetime(2024, 6, 1, tzinfo=UTC)
    noise_kw = np.random.default_rng(1).normal(0, 0.05, seconds)
    last = first + timedelta(seconds=seconds - 1)
    columns = {
        "time": pl.datetime_range(first, last, "1s", eager=True).dt.strftime("%FT%TZ"),
        "wind_speed_ms": wind.speed_ms,
        "wind_direction_deg": wind.direction_deg,
        "power_kw": (simulate(MACHINE, wind).power_kw + noise_kw).round(3),
    }
    return pl.DataFrame(columns)


def write_example(path: Path) -> None:
    text = example_rows().write_csv()
    if path.exists() and not (path.is_file() and path.read_bytes() == text.encode()):
        raise InputError(f"{path} exists, and --example would replace it. Give another name.")
    write_whole(path, text, contested=True)
