"""Writes the demo project: real SCADA and weather, with made-up demand, prices, orders and wear."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from importlib.resources import files
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from windcore.core.arrays import Floats
from windcore.core.errors import InputError
from windcore.settings.load import SETTINGS_FILE
from windcore.sources.table.values import LIMITS

# Two days more than a week, so that a whole week's forecasts have been scored.
FIRST_RUN, LAST_RUN = date(2015, 11, 12), date(2015, 11, 20)
_PARIS = ZoneInfo("Europe/Paris")
# A fault that is on no record, for the forecast to notice and follow.
FAULT_SINCE, FAULT_FACTOR = datetime(2015, 11, 16, tzinfo=_PARIS), 0.75
_TURBINES = 4
_STAMP = "%Y-%m-%dT%H:%M:%S%:z"
_FIRST_LINE = "# The windcore demo"


@dataclass(frozen=True)
class Order:
    starts_at: datetime
    hours: int
    limit_kw: float

    @property
    def ends_at(self) -> datetime:
        return self.starts_at + timedelta(hours=self.hours)

    def covers(self) -> pl.Expr:
        local = pl.col("time").dt.convert_time_zone(_PARIS.key)
        return local.is_between(self.starts_at, self.ends_at, closed="left")

    def cut_off_kw(self) -> pl.Expr:
        """What each turbine gives up, as the limit is shared evenly among them."""
        above_kw = (pl.col("power_kw") - self.limit_kw / _TURBINES).clip(lower_bound=0)
        return pl.when(self.covers()).then(above_kw).otherwise(0)


ORDERS = (
    Order(datetime(2015, 11, 15, 10, tzinfo=_PARIS), 5, 2000),
    Order(datetime(2015, 11, 18, 1, tzinfo=_PARIS), 3, 0),
    Order(datetime(2015, 11, 19, 12, tzinfo=_PARIS), 6, 2800),
)


def _bundled(name: str) -> bytes:
    return (files(__package__) / "data" / name).read_bytes()


def _faulty_scada() -> pl.DataFrame:
    is_faulty = pl.col("time").dt.convert_time_zone(_PARIS.key) >= FAULT_SINCE
    factor = pl.when(is_faulty).then(FAULT_FACTOR).otherwise(1)
    return pl.read_parquet(_bundled("scada.parquet")).with_columns(pl.col("power_kw") * factor)


def true_losses_mwh() -> list[float]:
    """Return what each order cut off the output."""
    scada = _faulty_scada()
    return [scada.select(order.cut_off_kw().sum()).item() / 6 / 1000 for order in ORDERS]


def write_project(folder: Path) -> None:
    """Write the files that are not there yet, so that edits survive a second run."""
    settings = folder / SETTINGS_FILE
    is_demo = settings.is_file() and settings.read_bytes().startswith(_FIRST_LINE.encode())
    if folder.is_file() or (settings.exists() and not is_demo):
        raise InputError(f"{folder} is in use. Name a new folder: `windcore demo NEW_FOLDER`.")
    (folder / "inbox").mkdir(parents=True, exist_ok=True)
    contents = {
        SETTINGS_FILE: _bundled(SETTINGS_FILE),
        "CREDITS.txt": _bundled("CREDITS.txt"),
        "inbox/era5.parquet": _bundled("era5.parquet"),
        "inbox/made_up_orders.csv": _orders().write_csv(datetime_format=_STAMP).encode(),
        "inbox/made_up_demand.csv": _demand().write_csv(datetime_format=_STAMP).encode(),
        "inbox/made_up_prices.csv": _prices().write_csv(datetime_format=_STAMP).encode(),
    }
    for name, content in contents.items():
        if not (folder / name).exists():
            (folder / name).write_bytes(content)
    if not (folder / "inbox/scada.parquet").exists():
        _obeying_orders(_faulty_scada()).write_parquet(folder / "inbox/scada.parquet")


def _obeying_orders(scada: pl.DataFrame) -> pl.DataFrame:
    cut_off_kw = pl.sum_horizontal(order.cut_off_kw() for order in ORDERS)
    pitched_deg = pl.when(cut_off_kw > 0).then(4 + cut_off_kw / 100).otherwise(0)
    # Three real readings are impossible, and would leave the demo with an open problem.
    pitch_deg = pl.when(pl.col("pitch_deg").is_between(*LIMITS["pitch_deg"])).then("pitch_deg")
    return scada.with_columns(pl.col("power_kw") - cut_off_kw, pitch_deg + pitched_deg)


def _orders() -> pl.DataFrame:
    return pl.DataFrame(
        {
            "starts_at": o.starts_at,
            "ends_at": o.ends_at,
            "limit_kw": o.limit_kw,
            "reason": "made up",
        }
        for o in ORDERS
    )


def _daily_peaks(step: str) -> tuple[pl.Series, Floats]:
    """Return the times of the made-up series, and a shape with a morning and an evening peak."""
    start, end = datetime(2015, 8, 1, tzinfo=_PARIS), datetime(2015, 11, 22, tzinfo=_PARIS)
    time = pl.datetime_range(start, end, step, eager=True)
    hour = (time.dt.hour() + time.dt.minute() / 60).to_numpy()
    return time, np.exp(-(((hour - 10) / 4) ** 2)) + 1.2 * np.exp(-(((hour - 19) / 2.5) ** 2))


def _prices() -> pl.DataFrame:
    """The system is short or long at random, and an error that worsens that pays a penalty."""
    time, peaks = _daily_peaks("1h")
    random = np.random.default_rng(1)
    day_ahead = 35 + 20 * peaks + random.normal(0, 3, len(time))
    penalty, is_short = random.exponential(12, len(time)), random.random(len(time)) < 0.5
    prices = {
        "day_ahead_eur_mwh": day_ahead,
        "shortfall_eur_mwh": day_ahead + penalty * is_short,
        "surplus_eur_mwh": day_ahead - penalty * ~is_short,
    }
    return pl.DataFrame({"time": time} | {name: eur.round(2) for name, eur in prices.items()})


def _demand() -> pl.DataFrame:
    """A town of about 5 MW, with quieter weekends."""
    time, peaks = _daily_peaks("15m")
    weekday = np.where(time.dt.weekday().to_numpy() < 6, 1.0, 0.85)
    noise = np.random.default_rng(0).normal(1, 0.015, len(time))
    return pl.DataFrame(
        {"time": time, "demand_kw": np.round((4200 + 1800 * peaks) * weekday * noise)}
    )
