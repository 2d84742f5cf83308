"""A power curve from a data sheet, by the design model of NREL's System Advisor Model."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from windcore.physics.air import standard_density_kg_m3
from windcore.physics.power_curve import PowerCurve

DriveTrain = Literal["three_stage", "single_stage", "multi_generator", "direct_drive"]

# Constant, linear and quadratic losses, as shares of the rated power at the hub.
_LOSSES: dict[DriveTrain, tuple[float, float, float]] = {
    "three_stage": (0.013, 0.085, 0.0),
    "single_stage": (0.013, 0.037, 0.061),
    "multi_generator": (0.015, 0.044, 0.058),
    "direct_drive": (0.010, 0.020, 0.069),
}
_TRANSITION_SLOPE = 0.05
_SPEEDS_MS = np.arange(0, 40.25, 0.25)
# Rated power per swept area of a typical onshore turbine.
_TYPICAL_W_M2 = 350.0


def design_curve(
    rated_kw: float,
    rotor_diameter_m: float,
    *,
    peak_cp: float = 0.45,
    tip_speed_ms: float = 80.0,
    tip_speed_ratio: float = 8.0,
    cut_in_ms: float = 3.5,
    cut_out_ms: float = 25.0,
    drive_train: DriveTrain = "three_stage",
    drive_train_losses: Sequence[float] | None = None,
    elevation_m: float = 0.0,
) -> PowerCurve:
    """Return the curve of a variable-speed rotor.

    The rotor holds its best tip-speed ratio, so power is cubic in wind speed, until it nears its
    top speed. Power then rises in a straight line to rating. Drive-train losses come off last:
    those of the named kind, or the constant, linear and quadratic ones that are given.
    """
    constant, linear, quadratic = drive_train_losses or _LOSSES[drive_train]
    density_kg_m3 = standard_density_kg_m3(elevation_m)
    hub_rated_w = 1000 * rated_kw / (1 - constant - linear - quadratic)
    w_per_speed_cubed = 0.5 * density_kg_m3 * math.pi * rotor_diameter_m**2 / 4 * peak_cp
    hub_w = w_per_speed_cubed * _SPEEDS_MS**3

    ms_per_rad_s = rotor_diameter_m / (2 * tip_speed_ratio)
    top_rad_s = 2 * tip_speed_ms / rotor_diameter_m
    corner_rad_s = _corner_rad_s(w_per_speed_cubed * ms_per_rad_s**3, hub_rated_w, top_rad_s)
    if corner_rad_s < top_rad_s:
        corner_ms = corner_rad_s * ms_per_rad_s
        corner_w = w_per_speed_cubed * corner_ms**3
        on_cubic_ms = (hub_rated_w / w_per_speed_cubed) ** (1 / 3)
        on_tangent_ms = corner_ms + (hub_rated_w - corner_w) / (3 * corner_w / corner_ms)
        rated_ms = on_cubic_ms / 3 + 2 * on_tangent_ms / 3
        line_w = np.interp(_SPEEDS_MS, [corner_ms, rated_ms], [corner_w, hub_rated_w])
        hub_w = np.where(corner_ms < _SPEEDS_MS, line_w, hub_w)

    load = np.minimum(hub_w / hub_rated_w, 1.0)
    powers_kw = hub_rated_w / 1000 * (load - constant - linear * load - quadratic * load**2)
    running = (cut_in_ms < _SPEEDS_MS) & (cut_out_ms > _SPEEDS_MS)
    return PowerCurve(
        speeds_ms=_SPEEDS_MS,
        powers_kw=np.where(running, np.clip(powers_kw, 0, rated_kw), 0.0),
        rated_kw=rated_kw,
        density_kg_m3=density_kg_m3,
    )


def _corner_rad_s(torque_constant: float, hub_rated_w: float, top_rad_s: float) -> float:
    """Return where the optimal torque k ω² meets the line up to rated torque; inf if nowhere."""
    zero_torque_rad_s = top_rad_s / (1 + _TRANSITION_SLOPE)
    slope = hub_rated_w / top_rad_s / (top_rad_s - zero_torque_rad_s)
    discriminant = slope**2 - 4 * torque_constant * slope * zero_torque_rad_s
    if discriminant < 0:
        return math.inf
    return (slope - math.sqrt(discriminant)) / (2 * torque_constant)


def typical_diameter_m(rated_kw: float) -> float:
    return math.sqrt(4 * 1000 * rated_kw / (math.pi * _TYPICAL_W_M2))


def generic_curve(capacity_kw: float) -> PowerCurve:
    """Return a typical turbine's curve, scaled to a farm whose turbines are not known."""
    typical = design_curve(2500, typical_diameter_m(2500), cut_in_ms=3.0)
    return PowerCurve(
        speeds_ms=typical.speeds_ms,
        powers_kw=typical.powers_kw * capacity_kw / typical.rated_kw,
        rated_kw=capacity_kw,
    )
