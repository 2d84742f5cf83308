"""Arranges a farm's stored rows as its data, leaving out what cannot be believed."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl

from windcore.core.angles import signed_deg
from windcore.core.arrays import Floats, Ints, Mask, first_known, if_known
from windcore.core.timeline import Grid, Resampler, column_on, floats, seconds
from windcore.physics.air import density_kg_m3
from windcore.settings.farm import Farm
from windcore.timeseries.air import Air, mast_air
from windcore.timeseries.commissioning import AsBuilt, as_built
from windcore.timeseries.controller import checked_possible, checked_setpoint, without_slack_orders
from windcore.timeseries.farm_data import PRICES, FarmData, service_share
from windcore.timeseries.meter import (
    check_meter,
    looks_like_energy,
    loss_factor,
    silent_turbines_kw,
)
from windcore.timeseries.own_limits import (
    OwnLimit,
    at_negative_price,
    ordered_limits,
    own_setpoints,
    recurring_limits,
)
from windcore.timeseries.restrictions import Restrictions, on_units
from windcore.timeseries.sensors import believable_temperature_c, believable_wind_ms
from windcore.timeseries.status import says_market_stop, says_stopped
from windcore.timeseries.weather import newest_air, weather_models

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
    "possible_kw",
)
_FLAGS = ("stopped", "market_stop")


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
    of_grid = rows["orders"].filter(pl.col("cause").is_null())
    orders = on_units(farm, grid, of_grid, "limit_kw")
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
    factor = loss_factor(farm, grid, meter_kw, turbines_kw)
    temperature_c = first_known(signals["temperature_c"], outside.temperature_c[:, None])
    pressure_pa = first_known(signals["pressure_pa"], outside.pressure_pa[:, None])
    in_service = service_share(farm, grid)
    power_kw = _zero_out_of_service(signals["power_kw"], in_service)
    silent_kw = silent_turbines_kw(farm, power_kw, meter_kw / (factor or 1.0), orders.share > 0)
    data = FarmData(
        farm=farm,
        grid=grid,
        reported=np.isfinite(signals["stopped"]),
        in_service=in_service,
        power_kw=first_known(power_kw, silent_kw),
        wind_speed_ms=signals["wind_speed_ms"],
        wind_direction_deg=signals["wind_direction_deg"],
        yaw_error_deg=signals["yaw_error_deg"],
        pitch_deg=signals["pitch_deg"],
        rotor_speed_rpm=signals["rotor_speed_rpm"],
        temperature_c=temperature_c,
        density_kg_m3=density_kg_m3(temperature_c, pressure_pa, farm.settings.elevation_m),
        setpoint_kw=signals["setpoint_kw"],
        possible_kw=signals["possible_kw"],
        status_stopped=signals["stopped"] > 0,
        power_from_meter=np.isfinite(silent_kw),
        meter_kw=meter_kw,
        meter_implausible=checked.implausible,
        meter_possible_kw=column_on(grid, rows["meter"], "possible_kw"),
        loss_factor=factor,
        mast=mast,
        weather=weather,
        weather_models=models,
        orders=orders,
        own_limits=(),
        outages=on_units(farm, grid, rows["outages"], "available_kw"),
        first_days=built.first_days,
        problems=built.problems + checked.problems,
    )
    data = _with_checked_controller(data)
    if np.isfinite(data.meter_possible_kw).any():
        reached = without_slack_orders(farm, of_grid, rows["meter"])
        data = replace(data, orders=on_units(farm, grid, reached, "limit_kw"))
    data = _with_own_limits(data, rows, signals["market_stop"] > 0)
    if farm.has_scada:
        return data
    unrestricted_kw = np.where(data.under_limit, np.nan, data.curve_kw)[:, 0]
    doubts = looks_like_energy(farm, grid, rows["meter"], meter_kw, unrestricted_kw)
    return replace(data, problems=data.problems + doubts)


def _with_checked_controller(data: FarmData) -> FarmData:
    farm, orders, problems = data.farm, data.orders, data.problems
    setpoint_kw, possible_kw, of_farm_kw = (
        data.setpoint_kw,
        data.possible_kw,
        data.meter_possible_kw,
    )
    if np.isfinite(setpoint_kw).any():
        setpoint_kw, found = checked_setpoint(farm, setpoint_kw, data.power_kw, data.curve_kw)
        problems += found
    if np.isfinite(of_farm_kw).any():
        checked_kw, found = checked_possible(
            farm,
            of_farm_kw[:, None],
            data.meter_kw[:, None],
            orders.on_farm.limit_kw[:, None],
            np.array([farm.capacity_kw]),
        )
        of_farm_kw, problems = checked_kw[:, 0], problems + found
    if not farm.has_scada:
        possible_kw = of_farm_kw[:, None]
    elif np.isfinite(possible_kw).any():
        # Under a farm's limit, each turbine is at its share of it.
        limit_kw = first_known(
            orders.on_turbines.limit_kw, orders.on_farm.limit_kw[:, None] / len(farm.units)
        )
        possible_kw, found = checked_possible(
            farm, possible_kw, data.power_kw, limit_kw, farm.rated_kw
        )
        problems += found
    return replace(
        data,
        setpoint_kw=setpoint_kw,
        possible_kw=possible_kw,
        meter_possible_kw=of_farm_kw,
        problems=problems,
    )


def _with_own_limits(
    data: FarmData, rows: Mapping[str, pl.DataFrame], market_stop: Mask
) -> FarmData:
    farm, grid, setpoint_kw = data.farm, data.grid, data.setpoint_kw
    limits = list(ordered_limits(farm, grid, rows["orders"]))
    if farm.settings.recurring_limit:
        limits += recurring_limits(farm, grid, data.best_wind_ms)
    if market_stop.any():
        limits.append(OwnLimit("market", Restrictions.of_cells(np.where(market_stop, 0.0, np.nan))))
    if (setpoint_kw < farm.rated_kw).any():
        negative = at_negative_price(grid, rows[PRICES]) if PRICES in rows else np.array([False])
        setpoint_kw, of_setpoints = own_setpoints(farm, setpoint_kw, data.orders, limits, negative)
        limits += of_setpoints
    return replace(data, setpoint_kw=setpoint_kw, own_limits=tuple(limits))


def _zero_out_of_service(power_kw: Floats, in_service: Floats) -> Floats:
    return first_known(power_kw, np.where(in_service > 0, np.nan, 0.0))


def _grid(day_edges_s: Ints, measured: pl.DataFrame) -> Grid:
    """Give each day the step of its coarsest rows, so that no mean is passed off as several."""
    starts_s = seconds(measured["starts_at"])
    longest_s = np.zeros(len(day_edges_s) + 1, dtype=np.int64)
    lengths_s = seconds(measured["ends_at"]) - starts_s
    coarse = lengths_s > _STEPS_S[0]
    day = np.searchsorted(day_edges_s, starts_s[coarse], side="right")
    np.maximum.at(longest_s, day, lengths_s[coarse])
    steps_s = _STEPS_S[np.searchsorted(_STEPS_S[:-1], longest_s[1:-1])]
    days = zip(day_edges_s[:-1], day_edges_s[1:], steps_s, strict=True)
    return Grid(np.concatenate([*(np.arange(*day) for day in days), day_edges_s[-1:]]))


def _turbine_signals(farm: Farm, grid: Grid, scada: pl.DataFrame) -> dict[str, Floats]:
    ids = pl.Enum([str(unit.id) for unit in farm.units])
    has_status, status = scada["status"].count() > 0, pl.col("status")  # its patterns are slow
    scada = scada.with_columns(
        unit=pl.col("turbine").cast(ids, strict=False).to_physical().cast(pl.Int64),
        stopped=says_stopped(status, farm.settings.stop_statuses) if has_status else False,
        market_stop=says_market_stop(status) if has_status else False,
    ).drop_nulls("unit")
    starts_s, ends_s = seconds(scada["starts_at"]), seconds(scada["ends_at"])
    onto = Resampler(grid, starts_s, ends_s, scada["unit"].to_numpy(), len(farm.units))
    signals = {name: onto.column(scada[name]) for name in _SIGNALS if name != "yaw_error_deg"}
    signals["yaw_error_deg"] = onto.mean(signed_deg(floats(scada["yaw_error_deg"])))
    signals["stopped"] = onto.mean(floats(scada["stopped"]), min_cover=1e-6)
    signals["market_stop"] = onto.mean(floats(scada["market_stop"]), min_cover=1e-6)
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
    return {name: known.get(name, unknown)[:, None] for name in (*_SIGNALS, *_FLAGS)}
