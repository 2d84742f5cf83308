"""The kinds of source, their canonical columns, and the tables that they fill."""

from dataclasses import dataclass
from typing import Literal

TIME_COLUMNS = ("time", "issued_at", "starts_at", "ends_at", "available_at")
TEXT_COLUMNS = (
    "turbine",
    "status",
    "model",
    "reason",
    "cause",
    "category",
    "id",
    "cancelled",
    "fault",
    "profile",
    "market",
)


@dataclass(frozen=True)
class Kind:
    """What a file of one kind holds."""

    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    # Means over an interval, values at an instant, or events with a start and an end.
    shape: Literal["interval", "instant", "span"] = "interval"
    per_farm: bool = True

    @property
    def columns(self) -> tuple[str, ...]:
        return (*self.required, *self.optional, "available_at")


_AIR = ("temperature_c", "pressure_pa")
_TURBINE_SIGNALS = ("wind_direction_deg", "yaw_error_deg", "pitch_deg", "rotor_speed_rpm")
_WIND = ("wind_speed_ms", "wind_direction_deg", "u_ms", "v_ms")
_OF_EVENTS = ("reason", "id", "status", "cancelled")
AT_A_HEIGHT = (*_WIND, *_AIR)
QUANTILE_COLUMNS = ("p10_kw", "p50_kw", "p90_kw")
# The kind, and the table, of vendors' forecasts; and the name of a vendor that has none.
POWER_FORECAST, UNNAMED_VENDOR = "power_forecast", "vendor"
# The tables of deals, which add up: forward contracts, and the trades that have an id.
CONTRACTS, FILLS = "contracts", "fills"
DEALS = (CONTRACTS, FILLS)
DAY_AHEAD, INTRADAY = "day_ahead", "intraday"
# What money is in unless the settings say otherwise, and what columns are named for in any case.
EURO = "EUR"
_PRICES = ("day_ahead_eur_mwh", "shortfall_eur_mwh", "surplus_eur_mwh")

KINDS = {
    "scada": Kind(
        ("time", "turbine", "power_kw", "wind_speed_ms"),
        (*_TURBINE_SIGNALS, *_AIR, "setpoint_kw", "possible_kw", "status", "fault"),
    ),
    "meter": Kind(("time", "power_kw"), ("possible_kw",)),
    "mast": Kind(("time", "height_m", "wind_speed_ms"), ("wind_direction_deg", *_AIR)),
    "weather": Kind(
        ("time", "height_m"),
        ("issued_at", "lead_hours", *_WIND, *_AIR, "irradiance_w_m2", "model"),
        "instant",
    ),
    POWER_FORECAST: Kind(("time", "power_kw"), ("issued_at", "model", *QUANTILE_COLUMNS)),
    "orders": Kind(("starts_at", "ends_at", "limit_kw"), ("turbine", "cause", *_OF_EVENTS), "span"),
    "outages": Kind(("starts_at", "ends_at"), ("turbine", "available_kw", *_OF_EVENTS), "span"),
    # A turbine's event log. Its stops become outages, and its curtailments orders.
    "status": Kind(
        ("starts_at", "status"), ("ends_at", "turbine", "reason", "category", "id", "fault"), "span"
    ),
    "demand": Kind(("time", "demand_kw"), per_farm=False),
    "demand_forecast": Kind(("time", "demand_kw"), per_farm=False),
    "generation": Kind(("time", "power_kw"), per_farm=False),
    CONTRACTS: Kind(
        ("starts_at", "ends_at", "power_kw"),
        ("id", "profile", "price_eur_mwh"),
        "span",
        per_farm=False,
    ),
    "trades": Kind(("time", "bought_mwh"), ("id", "market", "price_eur_mwh"), per_farm=False),
    "prices": Kind(("time",), _PRICES, per_farm=False),
}

# A fast record that `simulate` reads. No project loads one, so it is not among the KINDS.
LOGGER = "logger"
READABLE_KINDS = KINDS | {
    LOGGER: Kind(("time", "wind_speed_ms", "wind_direction_deg"), ("power_kw",), "instant")
}

# The stored input tables, each with the columns that, beside farm and start, identify a row.
# Prices fill two tables because they become known at different times.
TABLE_KEYS: dict[str, tuple[str, ...]] = {
    "scada": ("turbine",),
    "meter": (),
    "mast": ("height_m",),
    "weather": ("model", "issued_at", "height_m"),
    POWER_FORECAST: ("model", "issued_at"),
    "orders": ("turbine", "ends_at", "limit_kw"),
    "outages": ("turbine", "ends_at", "available_kw"),
    "demand": (),
    "demand_forecast": (),
    "generation": (),
    "trades": (),
    CONTRACTS: ("deal", "ends_at"),
    FILLS: ("deal",),
    "day_ahead_prices": (),
    "imbalance_prices": (),
}

# The tables of events, each with its column for the most that can be produced.
EVENT_LIMITS = {"orders": "limit_kw", "outages": "available_kw"}
# The kinds whose named series add up, each with its value.
SUMMED = {"demand": "demand_kw", "generation": "power_kw", "trades": "bought_mwh"}

# Stands in for a farm's id on what belongs to the whole portfolio.
PORTFOLIO = ""
