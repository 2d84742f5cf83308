"""What the learned wind forecast looks at. Every feature was known at the day-ahead cutoff.

Stored fits hold the features' names, and the linear stage takes all that begin with "speed".
None reads the farm's recent output, or a change of state would be counted twice.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from windcore.core.angles import signed_deg, unit_vector
from windcore.core.arrays import Floats, Ints, Mask, first_known, if_known, row_mean
from windcore.core.timeline import HOUR_S
from windcore.forecast.wind.day_ahead_weather import DayAheadWeather
from windcore.settings.farm import OPEN_LAND_SHEAR, Farm
from windcore.timeseries.air import Air
from windcore.timeseries.weather import Runs, SelectedRuns, at_the_farm

_YEAR_S = 365.25 * 24 * HOUR_S
# Weather models get the timing wrong more often than the wind.
AROUND_HOURS = (-6, -4, -3, -2, -1, 1, 2, 3, 4, 6)
# Joins a column's name to that of the weather model that it is of, where there are several.
OF_MODEL = " by "
# So far past a run's end is only its last step, and no fallback.
LAST_STEP_HOURS = 3


@dataclass(frozen=True)
class Features:
    """Named columns with a row for each period. NaN is allowed in all but `speed`."""

    columns: dict[str, Floats]
    # How far past the end of its run each period lies, where that is known.
    beyond_hours: Floats | None = None

    def __len__(self) -> int:
        return len(self.columns["speed"])

    def rows(self, which: Mask) -> "Features":
        return Features({name: values[which] for name, values in self.columns.items()})

    def matrix(self, names: list[str]) -> Floats:
        unknown = np.full(len(self), np.nan)
        return np.column_stack([self.columns.get(name, unknown) for name in names])


def _speed_columns(speed_ms: Callable[[int], Floats], now_ms: Floats) -> dict[str, Floats]:
    """`speed_ms` gives the wind so many hours later."""

    def later_ms(hours: int) -> Floats:
        return if_known(now_ms, first_known(speed_ms(hours), now_ms))

    around = {f"speed{hours:+d}h": later_ms(hours) for hours in AROUND_HOURS}
    near_ms = np.column_stack([now_ms, *(around[f"speed{h:+d}h"] for h in (-2, -1, 1, 2))])
    return {
        "speed": now_ms,
        **around,
        "smooth_speed": near_ms.mean(axis=1),
        "unsteadiness": near_ms.std(axis=1),
        "trend": around["speed+2h"] - around["speed-2h"],
        "speed of the day": np.mean([later_ms(hours) for hours in range(-9, 10, 3)], axis=0),
    }


def _models_columns(runs: SelectedRuns, at_s: Ints) -> dict[str, Floats]:
    nearest_s = runs.nearest_s(at_s)
    air = runs.air_at(np.where(abs(nearest_s - at_s) <= LAST_STEP_HOURS * HOUR_S, nearest_s, at_s))
    east, north = unit_vector(air.direction_deg)
    columns = _speed_columns(lambda hours: runs.speed_ms(at_s + hours * HOUR_S), air.speed_ms)
    return columns | {"east": east, "north": north}


def wind_features(
    farm: Farm,
    weather: DayAheadWeather,
    models: list[Runs],
    neighbours: Mapping[str, list[Runs]],
) -> Features:
    air, days, times_s = weather.air, weather.days, weather.periods.middles_s
    at_s, points = days.on_axis(times_s), models[len(at_the_farm(models)) :]
    models = at_the_farm(models)
    neighbours = {runs.model: [runs] for runs in points} | dict(neighbours)
    selected = [runs.day_ahead(days) for runs in models]

    def own_ms(offset_hours: int) -> Floats:
        speed_ms = np.full(len(at_s), np.nan)
        for number, each in enumerate(selected):
            shifted_ms = each.speed_ms(at_s + offset_hours * HOUR_S)
            speed_ms = np.where(weather.model == number, shifted_ms, speed_ms)
        return speed_ms

    def own(offset_hours: int) -> Air:
        shifted = Air.unknown(len(at_s))
        for number, each in enumerate(selected):
            shifted.take(each.air_at(at_s + offset_hours * HOUR_S), weather.model == number)
        return shifted

    earlier, later = own(-3), own(3)
    east, north = unit_vector(air.direction_deg)
    hour = (times_s - days.edges_s[days.number(times_s)]) / HOUR_S
    speeds = _speed_columns(own_ms, air.speed_ms)
    own_columns = speeds | {"east": east, "north": north}
    columns = {
        **speeds,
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
            # A lone model is named too, since the fit may have had others beside it.
            for name, values in (
                _models_columns(each, at_s) if models[1:] else own_columns
            ).items():
                columns[f"{name}{OF_MODEL}{runs.model}"] = values
    others_ms = []
    for neighbour, their_models in neighbours.items():
        if not their_models:
            continue
        theirs = their_models[0].day_ahead(days)
        their_air = theirs.air_at(at_s)
        allowed = np.where(weather.reanalysis | (not their_models[0].reanalysis), 1.0, np.nan)
        near_ms = np.column_stack(
            [theirs.speed_ms(at_s + hours * HOUR_S) for hours in range(-2, 3)]
        )
        their_east, their_north = unit_vector(their_air.direction_deg)
        others_ms.append(allowed * row_mean(near_ms))
        columns[f"speed at {neighbour}"] = others_ms[-1]
        columns[f"trend at {neighbour}"] = allowed * (near_ms[:, -1] - near_ms[:, 0])
        columns[f"east at {neighbour}"] = others_ms[-1] * their_east
        columns[f"north at {neighbour}"] = others_ms[-1] * their_north
    if others_ms:
        columns["speed around"] = row_mean(np.column_stack(others_ms))
    return Features(columns, weather.beyond_hours)
