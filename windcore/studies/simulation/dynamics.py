"""Moves a tail-vane turbine's rotor and vane through a record of the wind.

The compiled functions share one file, because Numba's cache misses a change in another.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import njit

from windcore.core.angles import signed_deg
from windcore.core.arrays import Floats
from windcore.studies.simulation.small_turbine import SmallTurbine

# A SmallTurbine as a NumPy record, which compiled code can read.
_Record = Any
_MAX_STEP_S, _MIN_VANE_STEP_S, _MIN_ROTOR_STEP_S = 0.125, 0.01, 1e-4
# Of Alexander's two-stage implicit method, which damps a light vane's fast motion at any step.
_GAMMA = 1 - math.sqrt(0.5)


@dataclass(frozen=True)
class Motion:
    """The turbine at each instant. NaN where the wind is not known."""

    power_kw: Floats
    rotor_speed_rpm: Floats
    yaw_error_deg: Floats
    # What the blades take from the wind.
    wind_power_kw: Floats


def integrate(
    turbine: SmallTurbine,
    time_s: Floats,
    speed_ms: Floats,
    direction_deg: Floats,
    max_gap_s: float,
) -> Motion:
    """Run through rising instants, with the wind changing evenly from one to the next.

    The turbine starts at rest and facing the wind, and does so again after a longer gap.
    """
    values = turbine.model_dump()
    record = np.array([tuple(values.values())], dtype=[(key, "f8") for key in values])[0]
    series = (np.array(a, dtype=np.float64) for a in (time_s, speed_ms, np.radians(direction_deg)))
    power_w, spin, yaw, wind_w = _run(record, np.stack(list(series)), float(max_gap_s))
    return Motion(power_w / 1000, spin * 30 / np.pi, signed_deg(np.degrees(yaw)), wind_w / 1000)


@njit(cache=True, error_model="numpy")
def torque_coefficient(ratio: float, blades: float) -> float:
    ideal = 16 / 27 / (ratio + (1.32 + ((ratio - 8) / 20) ** 2) / blades ** (2 / 3))
    return float(ideal - 0.57 * ratio / (25 * (ratio + 0.5 / blades)))


@njit(cache=True, error_model="numpy")
def _vane_torque(c: _Record, wind: float, yaw: float, rate: float) -> float:
    along, across = wind * math.cos(yaw), wind * math.sin(yaw)
    lift_arm = c.vane_arm_m + c.vane_chord_m * (0.25 if along >= 0 else 0.75)
    drag_arm = c.vane_arm_m + c.vane_chord_m / 2
    normal, slip = across - lift_arm * rate, across - drag_arm * rate
    squared, lift = along**2 + normal**2, 0.0
    if squared > 1e-18:
        # sin 2φ and sin 9φ from sin φ, which is several times faster than by way of φ.
        sine = normal / math.sqrt(squared)
        triple = sine * (3 - 4 * sine**2)
        lift = 2.4 * normal * along / squared + 0.3 * triple * (3 - 4 * triple**2)
        if along < 0:
            # As printed, the lift changes sign within 5° of astern, and traps the vane there.
            lift = 0.0 if abs(sine) < 0.5 and lift * sine > 0 else -lift
    moment = lift * squared * lift_arm + c.vane_drag * slip * abs(slip) * drag_arm
    return float(0.5 * c.air_density_kg_m3 * c.vane_area_m2 * moment - c.vane_friction_nms * rate)


@njit(cache=True, error_model="numpy")
def _vane_stage(
    c: _Record, wind: float, yaw: float, known: float, step_s: float, rate: float, slope: float
) -> tuple[float, float]:
    """Solve an implicit step for the vane's rate, by secants that are kept inside a bracket."""
    low, high, last_rate, last_miss = -np.inf, np.inf, 0.0, 0.0
    for attempt in range(60):
        torque = _vane_torque(c, wind, yaw - step_s * rate, rate)
        miss = rate - known - step_s * torque / c.vane_inertia_kg_m2
        if attempt:
            slope = max((miss - last_miss) / (rate - last_rate), 1.0)
        low, high = (low, rate) if miss > 0 else (rate, high)
        last_rate, last_miss = rate, miss
        reach = 0.5 + abs(rate)
        rate -= min(max(miss / slope, -reach), reach)
        if abs(rate - last_rate) <= (1e-5 if attempt else 1e-12):
            break
        if not low < rate < high:
            rate = (low + high) / 2
    return rate, slope


@njit(cache=True, error_model="numpy")
def _counted(c: _Record, wind: float, spin: float) -> float:
    starts = c.start_above_ms < wind < c.start_below_ms and spin < c.start_below_rad_s
    runs = wind > c.run_above_ms and spin > c.run_above_rad_s
    return wind if starts or runs or not c.start_stop else 0.0


@njit(cache=True, error_model="numpy")
def _most_load(c: _Record, spin: float) -> float:
    most = min(c.max_torque_nm, 1000 * c.max_power_kw / max(spin, 1e-9))
    return float(most) if c.generator_limit else np.inf


@njit(cache=True, error_model="numpy")
def _torques(
    c: _Record, wind: float, yaw: float, spin: float, integral: float
) -> tuple[float, float, float]:
    """Return the wind's torque, the generator's load against it, and the overspeed."""
    wind, radius = _counted(c, wind, spin), c.radius_m
    scale = c.torque_gain * 0.5 * c.air_density_kg_m3 * math.pi * radius**3
    drive = scale * wind**2 * max(torque_coefficient(spin * radius / (wind + 0.1), c.blades), 0.0)
    if c.effective_area:
        drive *= abs(math.cos(yaw))
    if c.wind_limit and drive * spin > 1000 * c.max_wind_kw:
        drive = 1000 * c.max_wind_kw / spin
    overspeed = spin - c.tip_speed_ratio * wind / radius
    if not c.inertia:
        load = drive - c.rotor_friction_nms * spin
    elif c.control:
        load = c.kp * overspeed + integral
    else:
        matching_ms = spin * radius / c.tip_speed_ratio
        load = scale * matching_ms**2 * torque_coefficient(c.tip_speed_ratio, c.blades)
    return drive, min(max(load, 0.0), _most_load(c, spin)) if spin > 0 else 0.0, overspeed


@njit(cache=True, error_model="numpy")
def _rotor_step(
    c: _Record, wind: float, gust: float, yaw: float, veer: float, step_s: float, state: Floats
) -> None:
    """Advance the spin and the PI's integral by Heun's method, in shorter steps when they race."""
    spin, integral, done_s = state[0], state[1], 0.0
    inertia, friction = c.rotor_inertia_kg_m2, c.rotor_friction_nms
    while done_s < step_s - 1e-12:
        now = wind + gust * done_s
        drive, load, over = _torques(c, now, yaw + veer * done_s, spin, integral)
        stiffness = (drive + load) / (spin + 0.7 * (now + 0.1) / c.radius_m) + c.kp + friction
        safe_s = 0.1 * inertia / (stiffness + math.sqrt(c.ki * inertia) + 1e-9)
        h = min(step_s - done_s, max(safe_s, _MIN_ROTOR_STEP_S))
        first = (drive - load - friction * spin) / inertia
        while True:
            trial, end_s = max(spin + h * first, 0.0), done_s + h
            then, load, later = _torques(
                c, wind + gust * end_s, yaw + veer * end_s, trial, integral + h * c.ki * over
            )
            # The torque jumps at the start rule, and falls steeply as a storm starts the rotor.
            if not h * abs(then - drive) > 0.02 * inertia * (spin + 1) or h <= _MIN_ROTOR_STEP_S:
                break
            h /= 2
        done_s = end_s
        spin = max(spin + h / 2 * (first + (then - load - friction * trial) / inertia), 0.0)
        integral += h / 2 * c.ki * (over + later)
        if c.anti_windup:
            integral = min(max(integral, 0.0), _most_load(c, spin))
    state[0], state[1] = spin, integral


@njit(cache=True, error_model="numpy")
def _run(c: _Record, series: Floats, max_gap_s: float) -> Floats:
    time_s, speed, direction = series[0], series[1], series[2]
    out, rotor = np.empty((4, len(time_s))), np.empty(2)
    yaw, rate, slope, last = 0.0, 0.0, 1.0, -1
    for row in range(len(time_s)):
        if not math.isfinite(speed[row] + direction[row]):
            out[:, row] = np.nan
            continue
        span_s = time_s[row] - time_s[last]
        if last < 0 or span_s > max_gap_s:
            rotor[0] = rotor[1] = yaw = rate = 0.0
        elif span_s > 0:
            gust = (speed[row] - speed[last]) / span_s
            turn = ((direction[row] - direction[last] + math.pi) % math.tau - math.pi) / span_s
            # In a step the wind passes at most half of the vane's arm, and turns 6°.
            pace = max(2 * max(speed[row], speed[last]) / c.vane_arm_m, 10 * abs(turn))
            steps = math.ceil(span_s * min(max(pace, 1 / _MAX_STEP_S), 1 / _MIN_VANE_STEP_S))
            h = span_s / steps
            for step in range(steps):
                wind, before, k = speed[last] + gust * h * step, yaw, _GAMMA * h
                if c.vane:
                    mid, slope = _vane_stage(
                        c, wind + gust * k, yaw + turn * k, rate, k, rate, slope
                    )
                    yaw += turn * h - (h - k) * mid
                    known, guess = rate + (mid - rate) * (h - k) / k, rate + (mid - rate) / _GAMMA
                    rate, slope = _vane_stage(c, wind + gust * h, yaw, known, k, guess, slope)
                    yaw -= k * rate
                if c.inertia:
                    _rotor_step(c, wind, gust, before, (yaw - before) / h, h, rotor)
        if not c.inertia:
            rotor[0] = c.tip_speed_ratio * _counted(c, speed[row], rotor[0]) / c.radius_m
        drive, load, _ = _torques(c, speed[row], yaw, rotor[0], rotor[1])
        out[0, row], out[1, row] = load * rotor[0], rotor[0]
        out[2, row], out[3, row] = yaw, drive * rotor[0]
        last = row
    return out
