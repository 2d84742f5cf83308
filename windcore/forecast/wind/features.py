"""What the learned wind forecast looks at. Every feature was known at the day-ahead cutoff.

Stored fits hold the features' names, and the linear stage takes all that begin with "speed".
None reads the farm's recent output, or a change of state would be counted twice.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from windcore.core.angles import signed_deg, unit_vector
from windcore.core.arrays import Floats, Mask, first_known, row_mean
from windcore.core.timeline import HOUR_S
from windcore.forecast.wind.day_ahead_weather import DayAheadWeather
from windcore.settings.farm import OPEN_LAND_SHEAR, Farm
from windcore.timeseries.air import Air
from windcore.timeseries.weather import Runs

_YEAR_S = 365.25 * 24 * HOUR_S
# Weather models get the timing wrong more often than the wind.
AROUND_HOURS = (-6, -4, -3, -2, -1, 1, 2, 3, 4, 6)


@dataclass(frozen=True)
class Features:
    """Named columns with a row for each period. NaN is allowed in all but `speed`."""

    columns: dict[str, Floats]

    def __len__(self) -> int:
        return len(self.columns["speed"])

    def rows(self, which: Mask) -> "Features":
        return Features({name: values[which] for name, values in self.columns.items()})

    def matrix(self, names: list[str]) -> Floats:
        unknown = np.full(len(self), np.nan)
        return np.column_stack([self.columns.get(name, unknown) for name in names])


def wind_features(
    farm: Farm,
    weather: DayAheadWeather,
    models: list[Runs],
    neighbours: Mapping[str, list[Runs]],
) -> Features:
    air, days, times_s = weather.air, weather.days, weather.periods.middles_s
    at_s = days.on_axis(times_s)
    selected = [runs.day_ahead(days) for runs in models]

    def own_ms(offset_hours: int) -> Floats:
        speed_ms = np.full(len(at_s), np.nan)
        for number, each in enumerate(selected):
            shifted_ms = each.speed_ms(at_s + offset_hours * HOUR_S)
            speed_ms = np.where(weather.model == number, shifted_ms, speed_ms)
        return first_known(speed_ms, air.speed_ms)

    def own(offset_hours: int) -> Air:
        shifted = Air.unknown(len(at_s))
        for number, each in enumerate(selected):
            shifted.take(each.air_at(at_s + offset_hours * HOUR_S), weather.model == number)
        return shifted

    earlier, later = own(-3), own(3)
    around = {f"speed{hours:+d}h": own_ms(hours) for hours in AROUND_HOURS}
    near_ms = np.column_stack([air.speed_ms, *(around[f"speed{h:+d}h"] for h in (-2, -1, 1, 2))])
    all_day_ms = np.column_stack([own_ms(hours) for hours in range(-9, 10, 3)])
    east, north = unit_vector(air.direction_deg)
    hour = (times_s - days.edges_s[days.number(times_s)]) / HOUR_S
    columns = {
        "speed": air.speed_ms,
        **around,
        "smooth_speed": near_ms.mean(axis=1),
        "unsteadiness": near_ms.std(axis=1),
        "trend": around["speed+2h"] - around["speed-2h"],
        "speed of the day": all_day_ms.mean(axis=1),
        # At a tenth of the hub's height.
        "speed low down": air.speed_ms * 0.1 ** first_known(air.shear_exponent, OPEN_LAND_SHEAR),
        "veer": signed_deg(later.direction_deg - earlier.direction_deg),
        # Warming air mixes and cooling air settles, which changes the wind at the hub.
        "warming": later.temperature_c - earlier.temperature_c,
        # The temperature's anomaly against half a day before and after.
        "warmth": air.temperature_c - (own(-12).temperature_c + own(11).temperature_c) / 2,
        "pressure change": later.pressure_pa - earlier.pressure_pa,
        "season": np.cos(2 * np.pi * times_s / _YEAR_S),
        "curve": weather.curve_kw(farm) / farm.capacity_kw,
        "east": east,
        "north": north,
        "direction": air.direction_deg,
        "shear": air.shear_exponent,
        "density": air.density_kg_m3(farm),
        "hour": hour,
        "lead": np.where(weather.reanalysis, 0.0, (times_s - weather.issued_s) / HOUR_S),
    }
    for runs, each in zip(models, selected, strict=True):
        if not runs.reanalysis:  # beside a real forecast, it would give the answer away
            columns[f"speed of model {runs.model}"] = each.speed_ms(at_s)
            columns[f"speed of earlier run {runs.model}"] = runs.day_ahead(days, 1).speed_ms(at_s)
    others_ms = []
    for neighbour, their_models in neighbours.items():
        if not their_models:
            continue
        theirs = their_models[0].day_ahead(days)
        their_air = theirs.air_at(at_s)
        allowed = np.where(weather.reanalysis | (not their_models[0].reanalysis), 1.0, np.nan)
        later_ms, earlier_ms = (theirs.speed_ms(at_s + hours * HOUR_S) for hours in (2, -2))
        their_east, their_north = unit_vector(their_air.direction_deg)
        others_ms.append(allowed * their_air.speed_ms)
        columns[f"speed at {neighbour}"] = others_ms[-1]
        columns[f"trend at {neighbour}"] = allowed * (later_ms - earlier_ms)
        columns[f"east at {neighbour}"] = others_ms[-1] * their_east
        columns[f"north at {neighbour}"] = others_ms[-1] * their_north
    if others_ms:
        columns["speed around"] = row_mean(np.column_stack(others_ms))
    return Features(columns)
