"""All that was measured at a farm over some days, on one grid."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property, reduce

import numpy as np

from windcore.core.angles import direction_deg, unit_vector
from windcore.core.arrays import Floats, Mask, first_known, row_mean
from windcore.core.problems import Problem
from windcore.core.timeline import Grid
from windcore.physics.air import normalised_speed_ms
from windcore.settings.farm import Farm
from windcore.timeseries.air import Air
from windcore.timeseries.own_limits import (
    OwnLimit,
)
from windcore.timeseries.restrictions import Restrictions
from windcore.timeseries.weather import Runs

FARM_TABLES = ("scada", "meter", "mast", "weather", "orders", "outages")
# Where a job reads these too, a setpoint at a negative price is the operator's.
PRICES = "day_ahead_prices"


@dataclass(frozen=True)
class FarmData:
    """Arrays have a row for each interval and, unless they are the farm's, a column for each unit.

    A farm known only by its meter has one unit, whose wind is the mast's or the weather's.
    """

    # With the commissioning days that its rows imply.
    farm: Farm
    grid: Grid
    # Whether the source has a row at all, even a blank one.
    reported: Mask
    # The share of the unit that has been commissioned and not retired.
    in_service: Floats
    power_kw: Floats
    # The unit's own reading; NaN where it is missing or cannot be believed.
    wind_speed_ms: Floats
    wind_direction_deg: Floats
    yaw_error_deg: Floats
    pitch_deg: Floats
    rotor_speed_rpm: Floats
    temperature_c: Floats
    density_kg_m3: Floats
    # NaN where it is no limit, or the operator's own.
    setpoint_kw: Floats
    # The controller's own estimate of what the wind allowed.
    possible_kw: Floats
    status_stopped: Mask
    # Where a turbine that sent nothing during an order has its share of the meter's reading.
    power_from_meter: Mask
    # NaN where it is missing or implausible.
    meter_kw: Floats
    meter_implausible: Mask
    meter_possible_kw: Floats
    # The meter's energy over the turbines'; None without both.
    loss_factor: float | None
    mast: Air
    weather: Air
    weather_models: list[Runs]
    # The grid's.
    orders: Restrictions
    own_limits: tuple[OwnLimit, ...]
    outages: Restrictions
    # The day of each turbine's first known power.
    first_days: dict[str, date]
    problems: tuple[Problem, ...]

    @cached_property
    def best_wind_ms(self) -> Floats:
        """Each unit's own wind, else its neighbours', else the mast's, else the weather's."""
        outside_ms = first_known(self.mast.speed_ms, self.weather.speed_ms)
        neighbours_ms = row_mean(self.wind_speed_ms)[:, None]
        return first_known(self.wind_speed_ms, neighbours_ms, self.farm.unit_speeds_ms(outside_ms))

    @cached_property
    def normalised_wind_ms(self) -> Floats:
        """The best wind, at standard density."""
        return normalised_speed_ms(self.best_wind_ms, self.density_kg_m3)

    @cached_property
    def farm_direction_deg(self) -> Floats:
        east, north = unit_vector(self.wind_direction_deg)
        nacelles_deg = direction_deg(row_mean(east), row_mean(north))
        return first_known(nacelles_deg, self.mast.direction_deg, self.weather.direction_deg)

    @cached_property
    def curve_kw(self) -> Floats:
        """Power by the fixed curves."""
        return self.in_service * self.farm.curve_power_kw(self.best_wind_ms, self.density_kg_m3)

    @cached_property
    def wind_is_measured(self) -> Mask:
        """Whether the unit's wind is an anemometer's, and not the weather's."""
        at_mast = np.isfinite(self.mast.speed_ms)[:, None]
        return np.asarray(np.isfinite(self.wind_speed_ms) & (self.farm.has_scada | at_mast))

    @cached_property
    def in_outage(self) -> Mask:
        """Whether a stop or a derating is on record."""
        return self.outages.share > 0

    @cached_property
    def under_limit(self) -> Mask:
        """Whether an order, an outage or one of the operator's own limits is in force."""
        laid = (self.orders, self.outages, *(own.caps for own in self.own_limits))
        return reduce(np.logical_or, (caps.share > 0 for caps in laid))

    def rows_of(self, first: date, last: date | None = None) -> slice:
        calendar = self.farm.calendar
        return self.grid.between(calendar.start_s(first), calendar.end_s(last or first))


def service_share(farm: Farm, grid: Grid) -> Floats:
    """Return the share of each unit that is in service in each interval."""
    in_service = farm.in_service(grid.starts_s).astype(np.float64)
    if farm.has_scada:
        return in_service
    ratings_kw = [turbine.curve.rated_kw for turbine in farm.turbines]
    return np.asarray(np.average(in_service, axis=1, weights=ratings_kw)[:, None])
