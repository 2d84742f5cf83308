"""The theoretical method: free wind, then wakes, then each turbine's fixed curve."""

import numpy as np

from windcore.core.arrays import Floats, Ints, Mask, first_known, ratio
from windcore.curtailment.potential.sectors import MIN_HOURS
from windcore.filtering.labels import Labels, State
from windcore.physics.geometry import east_north_m
from windcore.physics.wakes import Layout, Wakes, curtailed_thrust, generic_thrust
from windcore.settings.farm import Farm
from windcore.timeseries.farm_data import FarmData

_MAX_STEPS = 6
_TOLERANCE_MS = 0.01
# Thrust falls as the estimate rises, so whole steps overshoot.
_DAMPING = 0.8
# Deeper than this is the near wake, of which these models know nothing.
_LEAST_MAST_SHARE = 0.4
_SPEED_UPS = np.arange(0.7, 1.41, 0.025)
_MOST_ROWS = 600


def theoretical_kw(data: FarmData, labels: Labels, *, correct_mast: bool = True) -> Floats:
    """Return what each turbine would make with the farm unconstrained; NaN without the inputs.

    A turbine that stands for its own reasons casts no wake, but gets a value like the rest.
    """
    return data.farm.curve_power_kw(_hub_speeds_ms(data, labels, correct_mast), data.density_kg_m3)


def calibrated_theoretical_kw(data: FarmData, labels: Labels) -> Floats:
    """Fit two factors to the free hours: on the wind, for the site, and on power, for losses."""
    farm, level = data.farm, labels.level.in_wind * data.in_service
    speeds_ms = _hub_speeds_ms(data, labels, correct_mast=True)
    free = labels.unconstrained & np.isfinite(speeds_ms)
    rows = np.flatnonzero(free.any(axis=1))
    if data.grid.hours[rows].sum() < MIN_HOURS:
        return farm.curve_power_kw(speeds_ms, data.density_kg_m3) * level

    def fit(speed_ups: Floats, rows: Ints) -> tuple[Floats, Floats]:
        """Return the efficiency that goes with each speed-up, and the squared error left."""
        tried_ms = (speed_ups[:, None, None] * speeds_ms[rows]).reshape(-1, len(farm.units))
        densities = np.tile(data.density_kg_m3[rows], (len(speed_ups), 1))
        model_kw = farm.curve_power_kw(tried_ms, densities).reshape(len(speed_ups), len(rows), -1)
        pair = model_kw * level[rows], data.power_kw[rows]
        modelled_kw, actual_kw = (np.where(free[rows], kw, 0).sum(axis=-1) for kw in pair)
        efficiencies = actual_kw.sum() / np.maximum(modelled_kw.sum(axis=1), 1e-9)
        return efficiencies, np.square(efficiencies[:, None] * modelled_kw - actual_kw).sum(axis=1)

    speed_up = _SPEED_UPS[fit(_SPEED_UPS, rows[:: -(-len(rows) // _MOST_ROWS)])[1].argmin()]
    efficiency = float(fit(np.array([speed_up]), rows)[0][0])
    return efficiency * level * farm.curve_power_kw(speed_up * speeds_ms, data.density_kg_m3)


def _hub_speeds_ms(data: FarmData, labels: Labels, correct_mast: bool) -> Floats:
    farm = data.farm
    free_ms = first_known(data.mast.speed_ms, data.weather.speed_ms).copy()
    if not farm.has_scada:  # nothing tells how each rotor ran, so wakes are left to the factors
        return free_ms[:, None]
    speeds_ms = np.full(data.power_kw.shape, np.nan)
    direction_deg = first_known(data.mast.direction_deg, data.weather.direction_deg)
    known = np.isfinite(free_ms) & np.isfinite(direction_deg)
    if not (_is_mapped(farm) and known.any()):
        return speeds_ms
    waked = _WakedFarm(data, labels, direction_deg)
    if correct_mast and (mast := _mast(farm)):
        measured = known & np.isfinite(data.mast.speed_ms)
        free_ms[measured] = waked.free_wind_ms(mast, measured)
    speeds_ms[known] = waked.unconstrained_ms(free_ms[known], known)
    return speeds_ms


class _WakedFarm:
    def __init__(self, data: FarmData, labels: Labels, direction_deg: Floats) -> None:
        farm = data.farm
        self._data, self._farm, self._direction_deg = data, farm, direction_deg
        self._wakes = Wakes(_rotors(farm), farm.settings.wake_model, farm.settings.wake_growth)
        self._curves = [unit.thrust or generic_thrust(unit.curve) for unit in farm.units]
        self._turning = (data.in_service > 0) & ~labels.are(State.STOPPED)
        # A normal turbine keeps its curve's thrust, whatever the scatter of its power.
        self._held_kw = np.where(labels.normal, np.nan, data.power_kw)
        self._any_held = np.asarray((np.isfinite(self._held_kw) & self._turning).any(axis=1))

    def unconstrained_ms(self, free_ms: Floats, rows: Mask) -> Floats:
        speeds_ms = self._farm.unit_speeds_ms(free_ms)
        thrust = self._thrust(speeds_ms) * self._turning[rows]
        return speeds_ms * self._wakes.speed_share(self._direction_deg[rows], thrust)

    def free_wind_ms(self, mast: Layout, rows: Mask) -> Floats:
        """Find the wind which, behind the rotors as they really ran, gives the mast's reading."""
        reading_ms = self._data.mast.speed_ms
        free_ms = reading_ms.copy()
        # The share of the free wind that reaches each rotor is solved for along with it.
        reaching = np.ones(self._held_kw.shape)
        unsettled = np.flatnonzero(rows)
        for _ in range(_MAX_STEPS):
            direction_deg = self._direction_deg[unsettled]
            speeds_ms = self._farm.unit_speeds_ms(free_ms[unsettled])
            thrust = self._thrust(speeds_ms) * self._turning[unsettled]
            some = self._any_held[unsettled]
            held = unsettled[some]
            if len(held):
                thrust[some] = self._unloaded(thrust[some], speeds_ms[some] * reaching[held], held)
            share = self._wakes.speed_share(direction_deg, thrust, mast)[:, 0]
            if (matters := some & (share < 1)).any():
                reaching[unsettled[matters]] = self._wakes.speed_share(
                    direction_deg[matters], thrust[matters]
                )
            implied_ms = reading_ms[unsettled] / np.maximum(share, _LEAST_MAST_SHARE)
            step_ms = implied_ms - free_ms[unsettled]
            free_ms[unsettled] += _DAMPING * step_ms
            unsettled = unsettled[np.abs(step_ms) > _TOLERANCE_MS]
            if not len(unsettled):
                break
        return free_ms[rows]

    def _unloaded(self, thrust: Floats, speeds_ms: Floats, rows: Ints) -> Floats:
        curve_kw = self._farm.curve_power_kw(speeds_ms, self._data.density_kg_m3[rows])
        power_share = ratio(self._held_kw[rows], curve_kw)
        held = power_share < 1
        unloaded = thrust.copy()
        unloaded[held] = curtailed_thrust(thrust[held], power_share[held])
        return unloaded

    def _thrust(self, speeds_ms: Floats) -> Floats:
        return np.column_stack([curve.at(speeds_ms[:, n]) for n, curve in enumerate(self._curves)])


def _is_mapped(farm: Farm) -> bool:
    return all(
        None not in (unit.latitude, unit.longitude, unit.rotor_diameter_m) for unit in farm.units
    )


def _rotors(farm: Farm) -> Layout:
    places = [(u.latitude, u.longitude, u.hub_height_m, u.rotor_diameter_m) for u in farm.units]
    return _layout(farm, np.array(places, dtype=np.float64))


def _mast(farm: Farm) -> Layout | None:
    latitude, longitude = farm.settings.mast_latitude, farm.settings.mast_longitude
    if latitude is None or longitude is None:
        return None
    return _layout(farm, np.array([(latitude, longitude, farm.hub_height_m, 0.0)]))


def _layout(farm: Farm, places: Floats) -> Layout:
    latitude, longitude, height_m, diameter_m = places.T
    first = farm.units[0]
    assert first.latitude is not None
    assert first.longitude is not None
    east_m, north_m = east_north_m(latitude, longitude, (first.latitude, first.longitude))
    return Layout(east_m, north_m, height_m, diameter_m / 2)
