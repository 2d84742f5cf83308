from itertools import pairwise
from math import atan2, cos, pi, sin

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp, trapezoid

from windcore.studies.simulation.dynamics import integrate, torque_coefficient
from windcore.studies.simulation.example import gusty_wind
from windcore.studies.simulation.model import WindSamples, simulate
from windcore.studies.simulation.small_turbine import PARTS, SmallTurbine

BOTH_VANES = pytest.mark.parametrize("vane_kg_m2", [0.03, 192.0])


def steady(speed_ms, seconds=7200, **constants):
    wind = WindSamples(
        np.arange(float(seconds)), np.full(seconds, speed_ms), np.full(seconds, 270.0)
    )
    return simulate(SmallTurbine(**constants), wind)


@pytest.mark.parametrize("inertia", [True, False])
@pytest.mark.parametrize(
    ("speed_ms", "power_w"), [(4, 835.3), (5, 1621.5), (6, 2790.5), (8, 6580.6)]
)
def test_a_steady_wind_reaches_the_reference_power_from_rest(speed_ms, power_w, inertia):
    assert torque_coefficient(7.0, 3.0) == pytest.approx(0.055337, abs=1e-6)
    assert 1000 * steady(speed_ms, inertia=inertia).power_kw[-1] == pytest.approx(power_w, abs=0.1)


def test_the_start_rule():
    assert steady(8, 600, start_below_ms=6).rotor_speed_rpm.max() == 0
    assert steady(3.5, 600).rotor_speed_rpm.max() == 0
    assert steady(3.5, 600, start_stop=False).power_kw[-1] > 0.3


def test_the_limiters():
    assert steady(15).power_kw.max() == pytest.approx(10)
    assert steady(15).wind_power_kw.max() == pytest.approx(12)
    assert steady(15, generator_limit=False).power_kw[-1] == pytest.approx(12, abs=0.05)
    assert steady(15, wind_limit=False).wind_power_kw.max() > 20


def test_a_wound_up_controller_stalls_the_rotor_after_a_storm():
    time_s = np.arange(4000.0)
    wind = WindSamples(time_s, np.where(time_s < 2000, 15.0, 6.0), np.zeros(4000))
    held, wound = (simulate(SmallTurbine(anti_windup=on), wind) for on in (True, False))
    assert held.power_kw[-1] == pytest.approx(2.79, abs=0.05)
    assert wound.rotor_speed_rpm[-1] < held.rotor_speed_rpm[-1] / 2


@pytest.mark.parametrize("part", PARTS)
def test_each_part_can_be_switched_off(part):
    wind = gusty_wind(300)
    wind.speed_ms[:20], wind.speed_ms[100:] = 3, wind.speed_ms[100:] + 6
    turbines = (SmallTurbine(vane_inertia_kg_m2=192, **{part: on}) for on in (True, False))
    whole, less = (simulate(turbine, wind).power_kw for turbine in turbines)
    assert np.abs(whole - less).max() > 0.01


@BOTH_VANES
@pytest.mark.parametrize("turn_deg", [20, -90, 135, 178, -179.5])
def test_the_vane_settles_on_the_wind(vane_kg_m2, turn_deg):
    time_s, direction_deg = np.r_[0, 1e-3, 1:300], np.r_[0, np.full(300, turn_deg % 360)]
    turbine = SmallTurbine(vane_inertia_kg_m2=vane_kg_m2)
    yaw_deg = integrate(turbine, time_s, np.full(301, 6.0), direction_deg, 10).yaw_error_deg
    assert yaw_deg[1] == pytest.approx(turn_deg, abs=0.3)
    assert np.abs(yaw_deg[-20:]).max() < 0.01


def test_the_winds_work_is_output_friction_and_spin():
    wind, time_s = gusty_wind(120), np.arange(0, 119, 0.005)
    speed_ms = np.interp(time_s, wind.time_s, wind.speed_ms)
    turbine = SmallTurbine(rotor_friction_nms=1)
    motion = integrate(turbine, time_s, speed_ms, 40 * np.sin(time_s), 10)
    spin = motion.rotor_speed_rpm * pi / 30
    spent_j = trapezoid(1000 * motion.power_kw + spin**2, time_s) + 150 / 2 * spin[-1] ** 2
    assert spent_j == pytest.approx(trapezoid(1000 * motion.wind_power_kw, time_s), rel=1e-4)


def printed_equations(v, direction, state, vane_kg_m2):
    """The model as the thesis gives it, sharing nothing with the product. Also gives the power."""
    omega, integral, beta, beta_dot = state
    theta = direction - beta
    counted = v if (3.8 < v < 6 and omega < 13) or (v > 0.1 and omega > 1) else 0
    lam = omega * 3.7 / (counted + 0.1)
    cq = (16 / 27) / (lam + (1.32 + ((lam - 8) / 20) ** 2) / 3 ** (2 / 3))
    cq -= 0.57 * lam / (25 * (lam + 1 / 6))
    wind = max(1.24 * 0.5 * 1.225 * 3.7 * pi * 3.7**2 * abs(cos(theta)) * counted**2 * cq, 0)
    error, generator = 7 * counted / 3.7 - omega, 0
    if omega > 0:
        wind = min(wind, 12_000 / omega)
        generator = min(max(0.5 * error + 0.1 * integral, -1000, -10_000 / omega), 0)
    arm, sign = (1.8 + 0.7 / 4, 1) if cos(theta) >= 0 else (1.8 + 3 * 0.7 / 4, -1)
    cross = arm * beta_dot - v * sin(theta)
    phi = -sign * atan2(cross, v * cos(theta))
    lift = (1.2 * sin(2 * phi) + 0.3 * sin(9 * phi)) * (cross**2 + (v * cos(theta)) ** 2)
    q = 2.15 * beta_dot - v * sin(theta)
    vane = 0.5 * 1.225 * 0.98 * (lift * arm - 2.5 * q * abs(q) * 2.15) - 0.01 * beta_dot
    rates = [(wind + generator - 0.01 * omega) / 150, error, beta_dot, vane / vane_kg_m2]
    return rates, -generator * omega / 1000


@BOTH_VANES
def test_it_agrees_with_a_tight_integration_of_the_printed_equations(vane_kg_m2):
    random = np.random.default_rng(3)
    time_s = np.cumsum(random.uniform(0.2, 2, 60))
    speed_ms = np.r_[5, 5, 5, 9 + 5 * np.sin(time_s[3:] / 6) + random.normal(0, 0.7, 57)]
    direction = np.cumsum(random.normal(0, 0.2, 60)) + np.radians(130) * (np.arange(60) > 40)

    def model(t, state):
        v, angle = np.interp(t, time_s, speed_ms), np.interp(t, time_s, direction)
        return printed_equations(v, angle, state, vane_kg_m2)

    states = [[0, 0, direction[0], 0]]
    for span in pairwise(time_s):
        step = solve_ivp(
            lambda t, y: model(t, y)[0], span, states[-1], "LSODA", rtol=1e-8, atol=1e-9
        )
        assert step.success
        states.append(step.y[:, -1])
    omega, _, beta, _ = np.transpose(states)
    turbine = SmallTurbine(vane_inertia_kg_m2=vane_kg_m2, start_below_ms=6, anti_windup=False)
    motion = integrate(turbine, time_s, speed_ms, np.degrees(direction) % 360, 10)
    power_kw = [model(*at)[1] for at in zip(time_s, states, strict=True)]
    assert motion.power_kw == pytest.approx(power_kw, abs=0.005)
    assert motion.rotor_speed_rpm == pytest.approx(omega * 30 / pi, abs=0.3)
    assert motion.yaw_error_deg == pytest.approx(np.degrees(direction - beta), abs=0.5)


@BOTH_VANES
@given(
    st.lists(
        st.tuples(
            st.floats(0.001, 12),
            st.sampled_from([0, 75]) | st.floats(0, 40),
            st.sampled_from([0, 90, 180]) | st.floats(0, 360),
        ),
        min_size=1,
        max_size=60,
    )
)
def test_no_wind_drives_it_out_of_bounds(vane_kg_m2, rows):
    steps_s, speed_ms, direction_deg = np.array(rows, dtype=float).T
    wind = WindSamples(np.cumsum(steps_s), speed_ms, direction_deg)
    motion = simulate(SmallTurbine(vane_inertia_kg_m2=vane_kg_m2), wind)
    assert ((motion.power_kw >= 0) & (motion.power_kw <= 10 + 1e-9)).all()
    assert (np.abs(motion.yaw_error_deg) <= 180).all()
    spin_j = 150 / 2 * (motion.rotor_speed_rpm * pi / 30) ** 2
    assert (spin_j <= 1.02 * 12_000 * (wind.time_s - wind.time_s[0])).all()
