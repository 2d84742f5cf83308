"""A type of turbine, and the checks that its tables must pass."""

import math
from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from windcore.physics.air import STANDARD_DENSITY_KG_M3
from windcore.physics.power_curve import PowerCurve

USUAL_CUT_OUT_MS = 25.0
# A table that still has power at a last speed below this was cut short by lack of wind.
_LOWEST_USUAL_CUT_OUT_MS = 20.0
_MAX_SPEED_MS = 100.0
_MAX_THRUST_COEFFICIENT = 2.0
# Rating per swept area. These are far outside what is built, and catch a factor of 1,000.
_LEAST_W_M2, _MOST_W_M2 = 10.0, 20_000.0


def _table(points: list[list[float]]) -> list[list[float]]:
    if len(points) < 3 or any(len(point) != 2 for point in points):
        raise ValueError("it needs three or more pairs. Write it like [[3, 0], [4, 66], ...].")
    for (before_ms, _), (speed_ms, _) in pairwise(points):
        if speed_ms <= before_ms:
            raise ValueError(
                f"{speed_ms:g} m/s follows {before_ms:g} m/s. Give each wind speed once, in "
                "rising order, as the first of its pair."
            )
    if points[0][0] < 0 or points[-1][0] > _MAX_SPEED_MS:
        raise ValueError(
            f"its speeds run from {points[0][0]:g} to {points[-1][0]:g}. Give them in m/s."
        )
    return points


def _thrust_table(points: list[list[float]]) -> list[list[float]]:
    for speed_ms, coefficient in points:
        if not 0 <= coefficient <= _MAX_THRUST_COEFFICIENT:
            raise ValueError(
                f"it has {coefficient:g} at {speed_ms:g} m/s. Give the coefficient Ct, from 0 to "
                f"{_MAX_THRUST_COEFFICIENT:g}, not a force or a percentage."
            )
    return points


# Pairs of a wind speed in m/s and a value.
Points = list[list[float]]
PowerPoints = Annotated[Points, AfterValidator(_table)]
ThrustPoints = Annotated[Points, AfterValidator(_table), AfterValidator(_thrust_table)]
Rating = Annotated[float, Field(gt=0, le=50_000)]
Diameter = Annotated[float, Field(gt=0, le=400)]


def check_size(rated_kw: float, rotor_diameter_m: float) -> None:
    """Raise ValueError for a rating in MW or W."""
    w_m2 = 1000 * rated_kw / (math.pi * rotor_diameter_m**2 / 4)
    if not _LEAST_W_M2 <= w_m2 <= _MOST_W_M2:
        raise ValueError(
            f"no turbine has {rated_kw:g} kW on a rotor of {rotor_diameter_m:g} m. Give the rating "
            "in kW and the diameter in m."
        )


def check_power(points: Points, rated_kw: float, rotor_diameter_m: float) -> None:
    """Raise ValueError for a curve in the wrong unit, or one that its rotor cannot give."""
    peak_kw = max(power_kw for _, power_kw in points)
    if not rated_kw / 2 <= peak_kw <= 2 * rated_kw:
        raise ValueError(
            f"the power curve peaks at {peak_kw:g}, against {rated_kw:g} kW rated. Give both in kW."
        )
    area_m2 = math.pi * rotor_diameter_m**2 / 4
    for speed_ms, power_kw in points:
        wind_kw = STANDARD_DENSITY_KG_M3 / 2 * area_m2 * speed_ms**3 / 1000
        if power_kw > max(wind_kw, peak_kw / 4):
            raise ValueError(
                f"{power_kw:g} kW at {speed_ms:g} m/s is more than the wind carries through a "
                f"rotor of {rotor_diameter_m:g} m. Check the diameter, and that power is in kW."
            )
        if power_kw < -peak_kw / 10:
            raise ValueError(
                f"{power_kw:g} kW at {speed_ms:g} m/s is more than a turbine draws. Check its sign."
            )
    check_size(rated_kw, rotor_diameter_m)


def stops_short(points: Points) -> bool:
    """Tell whether a table ends, still with power, in wind too light for a usual cut-out."""
    last_ms, last_kw = points[-1]
    return last_kw > 0 and last_ms < _LOWEST_USUAL_CUT_OUT_MS


def starting_at(points: Points, cut_in_ms: float) -> Points:
    """Drop what lies below cut-in."""
    speeds_ms, values = np.transpose(points)
    if cut_in_ms <= speeds_ms[0]:
        return points
    first = [cut_in_ms, float(np.interp(cut_in_ms, speeds_ms, values))]
    return [first, *(point for point in points if point[0] > cut_in_ms)]


def ending_at(points: Points, cut_out_ms: float) -> Points:
    """End a table at cut-out: drop what lies beyond, or hold its last power until then."""
    speeds_ms, powers_kw = np.transpose(points)
    last = [cut_out_ms, float(np.interp(cut_out_ms, speeds_ms, powers_kw))]
    return [*(point for point in points if point[0] < cut_out_ms), last]


def tabulated_curve(points: Points, rated_kw: float) -> PowerCurve:
    speeds_ms, powers_kw = np.transpose(points)
    return PowerCurve(
        speeds_ms=speeds_ms,
        powers_kw=np.maximum(powers_kw, 0.0),  # standby draw is not production
        # The models treat the rating as a ceiling, and many types run above their nameplate.
        rated_kw=max(rated_kw, float(powers_kw.max())),
    )


class TurbineType(BaseModel):
    """Curves are for standard air, and there is no power past the last point."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    name: Annotated[str, Field(max_length=100, pattern=r"[\p{L}\d]")]
    rated_kw: Rating
    rotor_diameter_m: Diameter
    source: str = ""
    licence: str = ""
    note: str = ""
    power_curve: PowerPoints
    thrust_curve: ThrustPoints | None = None

    @property
    def curve(self) -> PowerCurve:
        return tabulated_curve(self.power_curve, self.rated_kw)

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        check_power(self.power_curve, self.rated_kw, self.rotor_diameter_m)
        return self
