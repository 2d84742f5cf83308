from dataclasses import replace

import numpy as np
import pytest

from tests import farm
from windcore.curtailment.potential.theoretical import theoretical_kw
from windcore.filtering.labels import Labels, State
from windcore.filtering.level import Level
from windcore.physics.geometry import EARTH_RADIUS_M
from windcore.physics.wakes import Layout, Wakes, curtailed_thrust, generic_thrust
from windcore.settings.model import FarmSettings
from windcore.timeseries.air import Air

# Four turbines in a line from west to east on the equator, and a mast behind them.
ROTORS = Layout(450.0 * np.arange(4), np.zeros(4), np.full(4, 100.0), np.full(4, 45.0))
MAST = Layout(np.array([1700.0]), np.zeros(1), np.array([100.0]), np.zeros(1))
IDS = ("T1", "T2", "T3", "T4")


def air(speed_ms, direction_deg):
    return replace(Air.unknown(len(speed_ms)), speed_ms=speed_ms, direction_deg=direction_deg)


def labelled(data, state):
    codes = np.broadcast_to(state, data.power_kw.shape).astype(np.int8)
    return Labels(codes, np.zeros_like(codes), data.power_kw, Level.unchanged(codes.shape))


@pytest.fixture(scope="module")
def blank():
    turbines = [
        {"id": name, "latitude": 0.0, "longitude": float(np.degrees(east_m / EARTH_RADIUS_M))}
        for name, east_m in zip(IDS, ROTORS.east_m, strict=True)
    ]
    mast_longitude = float(np.degrees(MAST.east_m[0] / EARTH_RADIUS_M))
    hill = farm.hill(turbines, mast_latitude=0.0, mast_longitude=mast_longitude)
    return farm.data(hill, scada=farm.scada(days=4, turbines=IDS))


def simulated(blank, limit_kw):
    """Return the farm under a limit on each turbine, its labels, and its power without one."""
    count = len(blank.grid)
    free_ms, direction_deg = np.tile(farm.wind_ms(count), (4, 1)).T, np.linspace(255, 285, count)
    wakes = Wakes(ROTORS)

    def power_kw(thrust):
        speeds_ms = free_ms * wakes.speed_share(direction_deg, thrust)
        return blank.farm.curve_power_kw(speeds_ms, blank.density_kg_m3)

    thrust = free_thrust = generic_thrust(farm.CURVE).at(free_ms)
    # Each rotor unloads against the wind that reaches it, so each pass settles one more.
    for _ in IDS:
        available_kw = power_kw(thrust)
        share = np.where(available_kw > limit_kw, limit_kw / np.maximum(available_kw, 1e-9), 1)
        thrust = curtailed_thrust(free_thrust, share)
    mast_ms = free_ms[:, 0] * wakes.speed_share(direction_deg, thrust, MAST)[:, 0]
    actual_kw = np.minimum(available_kw, limit_kw)
    data = replace(blank, power_kw=actual_kw, mast=air(mast_ms, direction_deg))
    labels = labelled(data, np.where(share < 1, State.CURTAILED, State.NORMAL))
    return data, labels, power_kw(free_thrust)


@pytest.mark.parametrize("limit_kw", [2000, 600, 200, 0])
def test_the_correction_removes_the_bias_of_a_waked_mast(blank, limit_kw):
    data, labels, true_kw = simulated(blank, limit_kw)
    raw, corrected = (
        theoretical_kw(data, labels, correct_mast=on).sum() / true_kw.sum() - 1
        for on in (False, True)
    )
    print(f"limit {limit_kw} kW: bias {raw:+.2%} uncorrected, {corrected:+.2%} corrected")
    assert abs(corrected) < 0.01
    # Rotors that all stand leave the mast in free wind.
    assert raw < -0.03 if limit_kw else raw == pytest.approx(0, abs=1e-9)


def test_a_standing_turbine_casts_no_wake_but_gets_a_value(blank):
    count = len(blank.grid)
    data = replace(blank, weather=air(np.full(count, 8.0), np.full(count, 270.0)))
    stopped = theoretical_kw(data, labelled(data, [State.STOPPED, 0, 0, 0]))
    assert stopped[:, 0] == pytest.approx(stopped[:, 1])
    assert (stopped[:, 2] < 0.7 * stopped[:, 1]).all()
    unbuilt = replace(data, in_service=data.in_service * [0, 1, 1, 1])
    assert theoretical_kw(unbuilt, labelled(data, 0)) == pytest.approx(stopped)


def test_a_farm_may_choose_the_gaussian_wake_which_has_its_own_growth(blank):
    count, keys = len(blank.grid), blank.farm.settings.model_dump(exclude_unset=True)
    gaussian = FarmSettings.model_validate(keys | {"wake_model": "gaussian"})
    data = replace(blank, weather=air(np.full(count, 8.0), np.full(count, 265.0)))
    chosen = replace(data, farm=replace(blank.farm, settings=gaussian))
    thrust = np.full((1, 4), generic_thrust(farm.CURVE).at(np.array(8.0)))
    left = Wakes(ROTORS, "gaussian", 0.0324555).speed_share(np.array([265.0]), thrust)
    expected_kw = blank.farm.curve_power_kw(np.tile(8 * left, (count, 1)), blank.density_kg_m3)
    assert theoretical_kw(chosen, labelled(data, 0)) == pytest.approx(expected_kw)
    assert theoretical_kw(data, labelled(data, 0)) != pytest.approx(expected_kw, rel=0.01)


def test_it_is_unknown_without_wind_direction_or_positions(blank):
    data, labels, _ = simulated(blank, 600)
    no_vane = replace(data, mast=air(data.mast.speed_ms, np.nan * data.mast.speed_ms))
    for lacking in (blank, no_vane, replace(data, farm=farm.hill(IDS))):
        assert np.isnan(theoretical_kw(lacking, labels)).all()
