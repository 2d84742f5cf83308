"""All that was measured at a farm over some days, on one grid."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np
import polars as pl

from windcore.core.angles import direction_deg, signed_deg, unit_vector
from windcore.core.arrays import Floats, Ints, Mask, first_known, if_known, row_mean
from windcore.core.problems import Problem
from windcore.core.timeline import Grid, Resampler, column_on, floats, seconds
from windcore.physics.air import density_kg_m3, normalised_speed_ms
from windcore.settings.farm import Farm
from windcore.timeseries.air import Air, mast_air
from windcore.timeseries.commissioning import AsBuilt, as_built
from windcore.timeseries.meter import check_meter, looks_like_energy
from windcore.timeseries.restrictions import Restrictions, for_whole_farm, restrictions
from windcore.timeseries.sensors import believable_temperature_c, believable_wind_ms
from windcore.timeseries.status import says_stopped
from windcore.timeseries.weather import Runs, newest_air, weather_models

FARM_TABLES = ("scada", "meter", "mast", "weather", "orders", "outages")
# Power curves are defined on 10-minute means, so finer data is averaged to that.
_STEPS_S = np.array([600, 900, 1800, 3600])
_SIGNALS = (
    "power_kw",
    "wind_speed_ms",
    "wind_direction_deg",
    "yaw_error_deg",
    "pitch_deg",
    "rotor_speed_rpm",
    "temperature_c",
    "pressure_pa",
    "setpoint_kw",
)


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
    setpoint_kw: Floats
    status_stopped: Mask
    # NaN where it is missing or implausible.
    meter_kw: Floats
    meter_implausible: Mask
    mast: Air
    weather: Air
    weather_models: list[Runs]
    orders: Restrictions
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
    def in_outage(self) -> Mask:
        """Whether a stop or a derating is on record."""
        return (self.outages.on_turbines.share > 0) | (self.outages.on_farm.share > 0)[:, None]

    @cached_property
    def order_share(self) -> Floats:
        """The share of each interval in which the unit is under some order."""
        return np.asarray(
            np.maximum(self.orders.on_turbines.share, self.orders.on_farm.share[:, None])
        )

    def rows_of(self, first: date, last: date | None = None) -> slice:
        calendar = self.farm.calendar
        return self.grid.between(calendar.start_s(first), calendar.end_s(last or first))


def build_farm_data(
    farm: Farm,
    first: date,
    last: date,
    rows: Mapping[str, pl.DataFrame],
    first_days: Mapping[str, date] | None = None,
) -> FarmData:
    """Arrange the rows of `FARM_TABLES` for these days.

    With the `first_days` of a long history, no turbine is taken to have stood before its first row.
    """
    measured = rows["scada" if farm.has_scada else "meter"]
    grid = _grid(farm.calendar.day_edges_s(first, last), measured)
    models = weather_models(farm, rows["weather"])
    mast, weather = mast_air(farm, grid, rows["mast"]), newest_air(models, grid.middles_s)
    outside = mast.otherwise(weather)
    orders = restrictions(farm, grid, rows["orders"], "limit_kw")
    outages = restrictions(farm, grid, rows["outages"], "available_kw")
    meter_kw = column_on(grid, rows["meter"], "power_kw")
    built, turbines_kw = AsBuilt(farm, {}), np.full((len(grid), 1), np.nan)
    if farm.has_scada:
        signals = _turbine_signals(farm, grid, measured)
        if first_days is not None:
            built = as_built(farm, grid, signals["power_kw"], meter_kw, first_days)
        farm = built.farm
        turbines_kw = _zero_out_of_service(signals["power_kw"], service_share(farm, grid))
    checked = check_meter(farm, grid, rows["meter"], meter_kw, turbines_kw)
    meter_kw = np.where(checked.implausible, np.nan, meter_kw)
    if not farm.has_scada:
        signals = _meter_signals(meter_kw, outside)
        orders, outages = for_whole_farm(farm, orders), for_whole_farm(farm, outages)
    temperature_c = first_known(signals["temperature_c"], outside.temperature_c[:, None])
    pressure_pa = first_known(signals["pressure_pa"], outside.pressure_pa[:, None])
    in_service = service_share(farm, grid)
    data = FarmData(
        farm=farm,
        grid=grid,
        reported=np.isfinite(signals["stopped"]),
        in_service=in_service,
        power_kw=_zero_out_of_service(signals["power_kw"], in_service),
        wind_speed_ms=signals["wind_speed_ms"],
        wind_direction_deg=signals["wind_direction_deg"],
        yaw_error_deg=signals["yaw_error_deg"],
        pitch_deg=signals["pitch_deg"],
        rotor_speed_rpm=signals["rotor_speed_rpm"],
        temperature_c=temperature_c,
        density_kg_m3=density_kg_m3(temperature_c, pressure_pa, farm.settings.elevation_m),
        setpoint_kw=signals["setpoint_kw"],
        status_stopped=signals["stopped"] > 0,
        meter_kw=meter_kw,
        meter_implausible=checked.implausible,
        mast=mast,
        weather=weather,
        weather_models=models,
        orders=orders,
        outages=outages,
        first_days=built.first_days,
        problems=built.problems + checked.problems,
    )
    if farm.has_scada:
        return data
    restricted = data.in_outage | (data.order_share > 0)
    unrestricted_kw = np.where(restricted, np.nan, data.curve_kw)[:, 0]
    doubts = looks_like_energy(farm, grid, rows["meter"], meter_kw, unrestricted_kw)
    return replace(data, problems=data.problems + doubts)


def _zero_out_of_service(power_kw: Floats, in_service: Floats) -> Floats:
    return first_known(power_kw, np.where(in_service > 0, np.nan, 0.0))


def service_share(farm: Farm, grid: Grid) -> Floats:
    """Return the share of each unit that is in service in each interval."""
    in_service = farm.in_service(grid.starts_s).astype(np.float64)
    if farm.has_scada:
        return in_service
    ratings_kw = [turbine.curve.rated_kw for turbine in farm.turbines]
    return np.asarray(np.average(in_service, axis=1, weights=ratings_kw)[:, None])


def _grid(day_edges_s: Ints, measured: pl.DataFrame) -> Grid:
    """Give each day the step of its coarsest rows, so that no mean is passed off as several."""
    starts_s = seconds(measured["starts_at"])
    longest_s = np.zeros(len(day_edges_s) + 1, dtype=np.int64)
    day = np.searchsorted(day_edges_s, starts_s, side="right")
    np.maximum.at(longest_s, day, seconds(measured["ends_at"]) - starts_s)
    steps_s = _STEPS_S[np.searchsorted(_STEPS_S[:-1], longest_s[1:-1])]
    days = zip(day_edges_s[:-1], day_edges_s[1:], steps_s, strict=True)
    return Grid(np.concatenate([*(np.arange(*day) for day in days), day_edges_s[-1:]]))


def _turbine_signals(farm: Farm, grid: Grid, scada: pl.DataFrame) -> dict[str, Floats]:
    ids = pl.Enum([str(unit.id) for unit in farm.units])
    scada = scada.with_columns(
        unit=pl.col("turbine").cast(ids, strict=False).to_physical().cast(pl.Int64),
        stopped=says_stopped(pl.col("status"), farm.settings.stop_statuses),
    ).drop_nulls("unit")
    starts_s, ends_s = seconds(scada["starts_at"]), seconds(scada["ends_at"])
    onto = Resampler(grid, starts_s, ends_s, scada["unit"].to_numpy(), len(farm.units))
    signals = {name: onto.column(scada[name]) for name in _SIGNALS if name != "yaw_error_deg"}
    signals["yaw_error_deg"] = onto.mean(signed_deg(floats(scada["yaw_error_deg"])))
    signals["stopped"] = onto.mean(floats(scada["stopped"]), min_cover=1e-6)
    power_pu = signals["power_kw"] / farm.rated_kw
    signals["power_kw"][(power_pu < -0.1) | (power_pu > 1.3)] = np.nan
    signals["wind_speed_ms"] = believable_wind_ms(signals["wind_speed_ms"], power_pu, grid.hours)
    signals["temperature_c"] = believable_temperature_c(signals["temperature_c"], grid.hours)
    return signals


def _meter_signals(meter_kw: Floats, outside: Air) -> dict[str, Floats]:
    known = {
        "power_kw": meter_kw,
        "wind_speed_ms": outside.speed_ms,
        "wind_direction_deg": outside.direction_deg,
        "stopped": if_known(meter_kw, 0.0),
    }
    unknown = np.full(len(meter_kw), np.nan)
    return {name: known.get(name, unknown)[:, None] for name in (*_SIGNALS, "stopped")}
