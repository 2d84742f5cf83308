"""Top-hat and Gaussian wakes, summed as a root of squares, and the thrust that casts them.

A case is one wind direction with one thrust coefficient Ct for each turbine.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from windcore.core.arrays import Floats, Ints
from windcore.physics.geometry import covered_share
from windcore.physics.power_curve import PowerCurve, ThrustCurve

WakeModel = Literal["jensen", "mosetti", "frandsen", "gaussian"]

# Of a Gaussian wake's σ, as in IEA Wind Task 37's case study.
GAUSSIAN_GROWTH = 0.0324555
# Farther from its axis, a Gaussian wake is under 2e-8 of its depth.
GAUSSIAN_REACH_SIGMAS = 6.0

# An induction of 0.4. Momentum theory fails beyond it, and Mosetti's radius diverges at Ct = 1.
MAX_THRUST = 0.96
_GENERIC_THRUST = 0.8
_GENERIC_KNEE_LOAD = 0.9


@dataclass(frozen=True)
class Layout:
    """Rotors, or points such as a mast, whose radius is 0."""

    east_m: Floats
    north_m: Floats
    height_m: Floats
    radius_m: Floats


@dataclass(frozen=True)
class Wakes:
    turbines: Layout
    model: WakeModel = "jensen"
    # Metres of wake radius, or of σ, gained for each metre downwind.
    growth: float = 0.075
    # Without it a rotor feels what its hub does. A Gaussian wake is always read at the hub.
    partial_overlap: bool = True

    def speed_share(
        self, direction_deg: Floats, thrust: Floats, at: Layout | None = None
    ) -> Floats:
        """Return the share of the free speed left at each turbine, or at other places.

        `thrust` is case × turbine, and the result case × place. Directions must be known.
        """
        places = at or self.turbines
        felt_m = felt_radius_m(self.model, self.partial_overlap, places.radius_m)
        thrust = np.clip(thrust, 0, MAX_THRUST)
        compass = _Compass(direction_deg)
        squares = np.zeros((len(direction_deg), len(felt_m)))
        for n, radius_m in enumerate(self.turbines.radius_m):
            east_m = self.turbines.east_m[n] - places.east_m
            north_m = self.turbines.north_m[n] - places.north_m
            rise_m = self.turbines.height_m[n] - places.height_m
            start_m = start_radius_m(self.model, radius_m, thrust[:, n])
            # Few directions carry a wake to a given place; only those are worked out.
            cone_rad = self._cone_rad(np.hypot(east_m, north_m), start_m.max(initial=0), felt_m)
            case, place = compass.within(np.arctan2(east_m, north_m), cone_rad)
            east, north = compass.east[case], compass.north[case]
            behind_m = east_m[place] * east + north_m[place] * north
            aside_m = east_m[place] * north - north_m[place] * east
            wake_m = start_m[case] + self.growth * behind_m
            apart_m = np.sqrt(aside_m**2 + rise_m[place] ** 2)
            deficit = self._deficit(thrust[case, n], (start_m[case] / wake_m) ** 2)
            squares[case, place] += self._weight(wake_m, felt_m[place], apart_m) * deficit**2
        return np.asarray(np.maximum(1 - np.sqrt(squares), 0))

    def _cone_rad(self, distance_m: Floats, start_m: float, felt_m: Floats) -> Floats:
        """Bound how far off the line between two places the wind can be for a wake to touch."""
        widths = GAUSSIAN_REACH_SIGMAS if self.model == "gaussian" else 1.0
        reach_m = widths * start_m + felt_m
        sine = reach_m / np.maximum(distance_m, reach_m)
        cone_rad = np.minimum(np.arctan(widths * self.growth) + np.arcsin(sine), np.pi / 2 - 1e-9)
        # No rotor wakes itself.
        return np.where(distance_m > 0, cone_rad, 0.0)

    def _weight(self, wake_m: Floats, felt_m: Floats, apart_m: Floats) -> Floats:
        """Return how much of the squared deficit on a wake's axis counts at a place."""
        if self.model == "gaussian":
            return np.asarray(np.exp(-((apart_m / wake_m) ** 2)))
        return covered_share(wake_m, felt_m, apart_m)

    def _deficit(self, thrust: Floats, area_share: Floats) -> Floats:
        if self.model == "gaussian":
            return np.asarray(1 - np.sqrt(1 - thrust * area_share))
        if self.model == "frandsen":
            # The root is imaginary close behind the rotor.
            return np.asarray((1 - np.sqrt(np.maximum(1 - 2 * thrust * area_share, 0))) / 2)
        return 2 * induction(thrust) * area_share


class _Compass:
    """The cases in order of direction, twice round so that a sector may span north."""

    def __init__(self, direction_deg: Floats) -> None:
        angle_rad = np.radians(direction_deg % 360)
        self.east, self.north = np.sin(angle_rad), np.cos(angle_rad)
        order = np.argsort(angle_rad)
        self._cases = np.tile(order, 2)
        self._sorted_rad = np.concatenate([angle_rad[order], angle_rad[order] + 2 * np.pi])

    def within(self, centre_rad: Floats, half_width_rad: Floats) -> tuple[Ints, Ints]:
        """Return the case and the sector of every pair in which the one lies in the other."""
        from_rad = (centre_rad - half_width_rad) % (2 * np.pi)
        first = np.searchsorted(self._sorted_rad, from_rad)
        counts = np.searchsorted(self._sorted_rad, from_rad + 2 * half_width_rad) - first
        sector = np.repeat(np.arange(len(counts)), counts)
        shift = first - (np.cumsum(counts) - counts)
        return self._cases[np.arange(len(sector)) + shift[sector]], sector


def start_radius_m(model: WakeModel, radius_m: Floats | float, thrust: Floats) -> Floats:
    """Return a wake's radius at the rotor; of a Gaussian wake, its σ."""
    if model == "mosetti":
        slowing = induction(thrust)
        return np.asarray(radius_m * np.sqrt((1 - slowing) / (1 - 2 * slowing)))
    return np.asarray(radius_m * np.full(thrust.shape, np.sqrt(0.5) if model == "gaussian" else 1))


def felt_radius_m(model: WakeModel, partial_overlap: bool, radius_m: Floats) -> Floats:
    """Return the radius over which a rotor feels a wake: 0 where its hub stands for it."""
    return radius_m * float(partial_overlap and model != "gaussian")


def growth_from_roughness(hub_height_m: float, roughness_m: float) -> float:
    return float(0.5 / np.log(hub_height_m / roughness_m))


def induction(thrust: Floats) -> Floats:
    """Return an actuator disc's axial induction a, from Ct = 4a(1 − a)."""
    return np.asarray((1 - np.sqrt(1 - np.minimum(thrust, MAX_THRUST))) / 2)


def curtailed_thrust(thrust: Floats, power_share: Floats) -> Floats:
    """Return Ct of a rotor held to a share of its power, which goes as Cp = 4a(1 − a)²."""
    free = induction(thrust)
    # Cp peaks at a = 1/3. A rotor loaded beyond that unloads in proportion to one at the peak.
    rising = np.minimum(free, 1 / 3)
    betz_share = np.clip(power_share, 0, 1) * 27 / 4 * rising * (1 - rising) ** 2
    # The cubic's root below the peak.
    held = 4 / 3 * np.sin(np.arcsin(np.sqrt(np.minimum(betz_share, 1))) / 3) ** 2
    held *= np.maximum(3 * free, 1)
    return np.asarray(4 * held * (1 - held))


def generic_thrust(curve: PowerCurve) -> ThrustCurve:
    """Return Ct = 0.8 up to 90 % of peak power, then falling as v⁻³; 0 where there is no power."""
    speeds_ms = np.append(np.arange(0.25, curve.cut_out_ms, 0.25), curve.cut_out_ms)
    powers_kw = curve.at(speeds_ms)
    knee_ms = speeds_ms[np.argmax(powers_kw >= _GENERIC_KNEE_LOAD * powers_kw.max())]
    coefficients = _GENERIC_THRUST * np.minimum(knee_ms / speeds_ms, 1) ** 3
    return ThrustCurve(speeds_ms=speeds_ms, coefficients=np.where(powers_kw > 0, coefficients, 0))
