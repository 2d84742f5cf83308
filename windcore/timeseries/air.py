"""The air at a farm's hub height, from measurements or forecasts at other heights."""

from dataclasses import dataclass, fields

import numpy as np
import polars as pl

from windcore.core.arrays import Floats, Mask, first_known
from windcore.core.timeline import Grid, Resampler, floats, seconds
from windcore.physics.air import density_kg_m3, shear_exponent, sheared_speed_ms
from windcore.settings.farm import Farm
from windcore.timeseries.sensors import is_frozen

# One noisy pair of speeds can imply any exponent; real profiles stay within these.
_SHEAR_LIMITS = (-0.1, 0.6)
PROFILE_COLUMNS = ("wind_speed_ms", "wind_direction_deg", "temperature_c", "pressure_pa")


@dataclass(frozen=True)
class Air:
    speed_ms: Floats
    direction_deg: Floats
    temperature_c: Floats
    pressure_pa: Floats
    # As measured between two heights; NaN with only one.
    shear_exponent: Floats

    @classmethod
    def unknown(cls, length: int) -> "Air":
        return cls(*(np.full(length, np.nan) for _ in fields(cls)))

    def otherwise(self, other: "Air") -> "Air":
        """Fill what is unknown here from another source."""
        return Air(**{k: first_known(value, vars(other)[k]) for k, value in vars(self).items()})

    def take(self, other: "Air", rows: Mask) -> None:
        """Replace these rows by another source's."""
        for name, values in vars(self).items():
            values[rows] = vars(other)[name][rows]

    def density_kg_m3(self, farm: Farm) -> Floats:
        return density_kg_m3(self.temperature_c, self.pressure_pa, farm.settings.elevation_m)


def at_hub(farm: Farm, heights_m: Floats, profiles: dict[str, Floats]) -> Air:
    """Reduce profiles, which have a column for each height, to the farm's hub height.

    Each value comes from the nearest height that has it. Wind is sheared from there, by the
    farm's set exponent, else the one measured against a second height, else that of open land.
    """
    nearest_first = np.argsort(np.abs(np.log(heights_m / farm.hub_height_m)), kind="stable")
    speeds_ms = profiles["wind_speed_ms"]
    hub_ms, measured = np.full((2, len(speeds_ms)), np.nan)
    for rank, near in enumerate(nearest_first):
        exponent = np.full(len(speeds_ms), np.nan)
        for far in nearest_first[rank + 1 :]:
            pair = shear_exponent(
                speeds_ms[:, near], heights_m[near], speeds_ms[:, far], heights_m[far]
            )
            exponent = first_known(exponent, np.clip(pair, *_SHEAR_LIMITS))
        measured = first_known(measured, exponent)
        fixed = farm.settings.shear_exponent
        used = first_known(exponent, farm.shear_exponent) if fixed is None else fixed
        sheared_ms = sheared_speed_ms(speeds_ms[:, near], heights_m[near], farm.hub_height_m, used)
        hub_ms = first_known(hub_ms, sheared_ms)
    direction_deg, temperature_c, pressure_pa = (
        first_known(*profiles[column].T[nearest_first]) for column in PROFILE_COLUMNS[1:]
    )
    return Air(hub_ms, direction_deg, temperature_c, pressure_pa, measured)


def mast_air(farm: Farm, grid: Grid, mast: pl.DataFrame) -> Air:
    if mast.is_empty():
        return Air.unknown(len(grid))
    heights_m, level = np.unique(floats(mast["height_m"]), return_inverse=True)
    onto = Resampler(
        grid, seconds(mast["starts_at"]), seconds(mast["ends_at"]), level, len(heights_m)
    )
    profiles = {name: onto.column(mast[name]) for name in PROFILE_COLUMNS}
    # Dead sensors go on reporting their last value, or zero.
    for name, hours in (("wind_speed_ms", 3), ("wind_direction_deg", 6)):
        profiles[name][is_frozen(profiles[name], grid.hours, hours)] = np.nan
    return at_hub(farm, heights_m, profiles)
